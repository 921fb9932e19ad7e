"""The columns that describe how people were sampled: ids, weights, strata, sets and families."""

import polars as pl

from studybase.expressions.operand import Operand
from studybase.harmonize import records
from studybase.harmonize.checks.source import check_rounded_groups, check_suppressed
from studybase.harmonize.flow import Flow
from studybase.ingest.codes import (
    as_group,
    as_identifier,
    folded,
    lost_digits,
    seem_rounded,
    where,
)
from studybase.ingest.combine import LOST_DIGITS
from studybase.ingest.numbers import parse_numbers
from studybase.notes.steps import Reason
from studybase.study.source import Source

LEAVE_OUT = "Correct the file, or leave such rows out with 'where'."
MAX_COUNT = 1e12


def read_counts(flow: Flow, key: str, expression: str, condition: str | None) -> pl.Series:
    """Null where a count is unusable. `condition` is the source's `where`."""
    convert, found = flow.evaluate(key, expression)
    suppressed = check_suppressed(flow, convert, found, expression, condition)
    counts = convert.within(~suppressed).numbers(found)
    valid = (counts.is_between(0, MAX_COUNT) & (counts == counts.floor())).fill_null(False)
    advice = "For a sampling weight, use 'weight' under 'survey'." if key == "count" else LEAVE_OUT
    convert.fault(
        f"a count must be a whole number of people, 0 or more. {advice}",
        ~valid & (counts.is_not_null() | found.values.is_null()),
        found.values,
    )
    return where(valid, counts, None).cast(pl.Int64)


def read_weights(flow: Flow, expression: str) -> pl.Series:
    """Zero weights are excluded, and an unusable one on an eligible row is an error."""
    convert, found = flow.evaluate("survey.weight", expression)
    weights = convert.numbers(found)
    convert.fault(
        "a weight is missing. If such people are outside the sample, as with a subsample's "
        "weight, write COALESCE(weight, 0) or leave them out with 'where'.",
        found.values.is_null(),
    )
    bad = (weights < 0) | weights.is_infinite()
    convert.fault(f"a weight is negative or infinite. {LEAVE_OUT}", bad, weights)
    flow.exclude(Reason("not sampled", "weight"), weights == 0)
    return where(~bad, weights, None).fill_null(0)


def design_columns(flow: Flow, source: Source) -> dict[str, pl.Series]:
    survey = source.survey
    readers = (
        (records.STRATUM, "survey.strata", survey and survey.strata, _groups),
        (records.PSU, "survey.psu", survey and survey.psu, _groups),
        (records.FPC, "survey.fpc", survey and survey.fpc, _population_sizes),
        (records.SET, "set", source.set, _groups),
        (records.FAMILY, "family", source.family, _groups),
        (records.SUBCOHORT, "subcohort", source.subcohort, _flags),
        (records.PROBAND, "proband", source.proband, _flags),
    )
    columns = {}
    for name, key, expression, read in readers:
        if isinstance(expression, str):
            with flow.collecting():
                columns[name] = read(flow, key, _required(flow, key, expression))
    return columns


def _required(flow: Flow, key: str, expression: str) -> Operand:
    convert, found = flow.evaluate(key, expression)
    convert.fault(f"{found.name} is missing for someone. {LEAVE_OUT}", found.values.is_null())
    return found


def _groups(flow: Flow, key: str, found: Operand) -> pl.Series:
    convert, codes = flow.converter(key), as_group(found.values)
    convert.fault(f"{found.name} {LOST_DIGITS}", lost_digits(found.values))
    check_rounded_groups(convert, found)
    if found.kind == "text" and key.startswith("survey"):
        distinct = codes.filter(flow.eligible).drop_nulls().unique()
        convert.fault(
            f"{found.name} has codes that differ only in letter case or spacing. If they mean "
            "the same, use UPPER() of the column; if not, number them.",
            codes.is_in(distinct.filter(folded(distinct).is_duplicated()).implode()),
            codes,
        )
    return codes


def _population_sizes(flow: Flow, key: str, found: Operand) -> pl.Series:
    convert = flow.converter(key)
    sizes = convert.numbers(found)
    convert.fault(f"{found.name} is negative. {LEAVE_OUT}", sizes < 0, sizes)
    return sizes


def _flags(flow: Flow, key: str, found: Operand) -> pl.Series:
    return flow.converter(key).truths(found)


def read_ids(flow: Flow, expression: str) -> pl.Series:
    """Unique text. An ineligible row whose id is missing or repeated gets its row number too."""
    found = _required(flow, "id", expression)
    convert, ids = flow.converter("id"), as_identifier(found.values)
    lost = lost_digits(found.values)
    if has_repeats := ids.n_unique() < len(ids):
        lost |= seem_rounded(found.values) & where(flow.eligible, ids, None).is_duplicated()
    convert.fault(f"{found.name} {LOST_DIGITS}", lost)
    if not (has_repeats or ids.has_nulls()):
        return ids
    in_study = where(flow.eligible, ids, None)
    convert.fault(
        "an id is repeated, so someone may be counted twice. Remove the duplicates; or if the "
        "id needs several columns, write it as household || '-' || person. If the rows are "
        "imputed copies, name the column that numbers them under 'imputation'.",
        in_study.is_duplicated() & in_study.is_not_null() & ~lost,
        ids,
    )
    spare = ids.fill_null("") + "#" + row_numbers(len(ids))
    return where(~flow.eligible & (ids.is_null() | ids.is_duplicated()), spare, ids)


def row_numbers(height: int) -> pl.Series:
    return pl.int_range(1, height + 1, eager=True).cast(pl.String)


def id_order(ids: pl.Series) -> pl.Series:
    """Numbers first, by value, and then any text. Padding orders those too long for a float."""
    numbers = parse_numbers(ids.str.replace("#[0-9]+$", ""))
    if not numbers.has_nulls() and numbers.n_unique() == len(numbers):
        return numbers.arg_sort()
    padded = where(numbers.is_not_null(), ids.str.zfill(24), None)
    keys = pl.DataFrame({"number": numbers, "padded": padded, "id": ids})
    return keys.select(pl.arg_sort_by(keys.columns, nulls_last=True)).to_series()
