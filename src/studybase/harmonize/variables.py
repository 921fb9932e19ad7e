"""From a source's columns to the study's variables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from studybase.errors import suggest
from studybase.expressions.checks.codes import check_mapped_zeros
from studybase.expressions.operand import Converter, Operand
from studybase.harmonize.age_bands import AgesInBands
from studybase.ingest.codes import as_text, keys_of, labels_of, match_key, per_value, where
from studybase.ingest.numbers import parse_numbers
from studybase.ingest.table import ENCODING_ADVICE
from studybase.ingest.tidy import MISSING_WORDS
from studybase.notes.catalog import variables as say
from studybase.notes.note import Note, NotPeople
from studybase.study.source import Column
from studybase.study.variable import Variable

BLANK = "."  # the key for a value that is missing with no reason given
_TRUTH_LABELS = {"true": "Yes", "false": "No"}


@dataclass(frozen=True)
class Recoded:
    values: pl.Series
    changes: dict[Note, pl.Series] = field(default_factory=dict)  # the rows, by reason
    uncapped: pl.Series | None = None  # a number before its top code

    def within(self, rows: pl.Series) -> "Recoded":
        """With no value, and so no change, outside `rows`."""
        changes = {reason: changed & rows for reason, changed in self.changes.items()}
        return Recoded(where(rows, self.values, None), changes)


def recode(convert: Converter, raw: Operand, column: Column, variable: Variable) -> Recoded:
    """A variable's values from its column's: missing codes, then the map, then the top code."""
    if variable.categories or column.map:
        check_mapped_zeros(convert, raw, [*(column.map or variable.categories), *column.missing])
    was_missing = raw.values.is_null()
    declared = is_declared_missing(raw, column.missing)
    raw = replace(raw, values=where(declared, None, raw.values)) if declared.any() else raw
    if variable.categories or column.map:
        values, dropped = _translate(convert.within(~declared), raw, column, variable)
        values, declared = where(declared, None, values), declared | dropped
    else:
        advice = (
            "Correct the file, list it under 'missing', give the variable 'levels', or recode it, "
            "as in CASE WHEN age = '90+' THEN 90 ELSE age END."
        )
        convert.refuse_numbered_labels(raw)
        values = convert.numbers(raw, advice)
    changes = {say.declared_missing(): declared & ~was_missing}
    if raw.reasons is not None:
        marked = ~raw.reasons.str.contains(MISSING_WORDS) & values.is_null()
        changes[say.marked_missing()] = marked.fill_null(False)
    if values.dtype == pl.String:
        if variable.categories:
            return Recoded(values.cast(pl.Enum(variable.categories)), changes)
        values = parse_numbers(values)
    convert.fault(
        f"{raw.name} is infinite, as from the logarithm of zero or an open-ended date. Turn such "
        "values into NULL with NULLIF or CASE.",
        values.is_infinite(),
    )
    values = where(values.is_finite(), values, None)
    if (top := variable.top_code) is not None:
        changes[say.top_coded(NotPeople(top))] = (values > top).fill_null(False)
    return Recoded(values if top is None else values.clip(upper_bound=top), changes, values)


def cut(numbers: pl.Series, variable: Variable) -> Recoded:
    cuts = pl.Series(variable.cuts, dtype=pl.Float64)
    band = cuts.search_sorted(numbers.fill_null(float("-inf")), side="right")
    levels = pl.Series([None, *variable.cut_levels], dtype=pl.Enum(variable.categories))
    below = (numbers < cuts[0]).fill_null(False)
    return Recoded(levels.gather(band), {say.below_first_cut(NotPeople(cuts[0])): below})


def is_declared_missing(raw: Operand, codes: list[str]) -> pl.Series:
    if not codes:
        return raw.values.is_null() & False
    keys = keys_of(codes)

    def is_listed(values: pl.Series) -> pl.Series:
        labels = labels_of(values, raw.description.labels)
        return match_key(values).is_in(keys) | match_key(labels).is_in(keys).fill_null(False)

    found = per_value(raw.values, is_listed).fill_null(False)
    return found if raw.reasons is None else found | is_listed(raw.reasons).fill_null(False)


def _translate(
    convert: Converter, raw: Operand, column: Column, variable: Variable
) -> tuple[pl.Series, pl.Series]:
    """Each row's level or number as text, and the rows that the map makes missing."""
    entries = _entries(convert, column, variable)
    targets = pl.Series(list(entries.values()), dtype=pl.String)
    chosen = _entry_of(raw.values, raw, entries, convert)
    unknown = chosen.is_null() & raw.values.is_not_null()
    if unknown.any():
        convert.fault(_unmapped(raw, column), unknown, _with_labels(raw))
    if raw.reasons is not None:
        chosen = chosen.fill_null(_entry_of(raw.reasons, raw, entries, convert))
    if column.map and BLANK in entries:
        chosen = where(raw.values.is_null(), chosen.fill_null(list(entries).index(BLANK)), chosen)
    values = targets.gather(chosen)
    return values, chosen.is_not_null() & values.is_null()


def _entries(convert: Converter, column: Column, variable: Variable) -> dict[str, str | None]:
    """What each code or label becomes."""
    levels = variable.categories
    if not column.map:
        return {level: level for level in levels}
    by_key = dict(zip(keys_of(levels), levels, strict=True))
    entries: dict[str, str | None] = {}
    for code, target in column.map.items():
        if target is not None and levels and target not in levels:
            if (level := by_key.get(keys_of([target])[0])) is None:
                advice = suggest(target, levels) or f" They are: {', '.join(levels[:20])}."
                raise convert.error(f"'map' gives '{target}', which is not a level.{advice}")
            target = level
        elif target is not None and not levels and parse_numbers(pl.Series([target]))[0] is None:
            raise convert.error(
                f"'map' gives '{target}', and this variable is a number. Give it 'levels'."
            )
        entries[code or BLANK] = target
    if both := [c for c in column.missing if c in entries and entries[c] is not None]:
        raise convert.error(f"'{both[0]}' is both in 'map' and in 'missing'. Remove one.")
    return entries


def _entry_of(
    values: pl.Series, raw: Operand, entries: Mapping[str, str | None], convert: Converter
) -> pl.Series:
    """The position of each value's entry, found by its code or else its label."""
    distinct = values.drop_nulls().unique()
    is_truth = values.dtype == pl.Boolean
    by_code = _positions(distinct, entries)
    if is_truth:
        by_code = by_code.fill_null(_positions(distinct.cast(pl.Int8), entries))
    labels = labels_of(distinct, _TRUTH_LABELS if is_truth else raw.description.labels)
    by_label = _positions(labels, entries)
    # R saves a factor of 0 and 1 as the codes 1 and 2; there only the labels fit every value.
    is_crossed = by_code.has_nulls() and _look_like_other_codes(labels, distinct)
    if is_crossed and not by_label.has_nulls():
        by_code = by_label
    elif is_crossed and (by_code != by_label).any():
        raise convert.error(
            f"{raw.name} has labels that look like its codes, and they disagree. Add _label to "
            "its name to use the labels, or + 0 to use the codes."
        )
    if not len(distinct):
        return pl.Series(dtype=pl.UInt32).clear(len(values))
    positions = by_code.fill_null(by_label)
    return values.replace_strict(distinct, positions, default=None, return_dtype=pl.UInt32)


def _look_like_other_codes(labels: pl.Series, values: pl.Series) -> bool:
    codes, words = match_key(values), match_key(labels)
    return (words.is_in(codes.implode()) & (words != codes)).any()


def _positions(values: pl.Series, entries: Mapping[str, str | None]) -> pl.Series:
    """By the exact text; or else by its key, unless entries that differ share that."""
    exact = {code: position for position, code in enumerate(entries)}
    found = as_text(values).replace_strict(exact, default=None, return_dtype=pl.UInt32)
    if found.null_count() == values.null_count():
        return found
    alike: dict[str, list[str]] = {}
    for key, code in zip(keys_of(entries), entries, strict=True):
        alike.setdefault(key, []).append(code)
    near = {
        k: exact[codes[0]] for k, codes in alike.items() if len({*map(entries.get, codes)}) == 1
    }
    if not near:
        return found
    return found.fill_null(
        match_key(values).replace_strict(near, default=None, return_dtype=pl.UInt32)
    )


def _unmapped(raw: Operand, column: Column) -> str:
    if isinstance(column, AgesInBands):
        text = (
            f"{raw.name} has an age that is in none of the variable's levels. Leave those rows out "
            "with the source's 'where', or list a code for unknown under 'missing'."
        )
    elif column.map:
        text = f"{raw.name} has a code that is not in 'map'. Add it there, or under 'missing'."
    else:
        text = (
            f"{raw.name} has a value that is not one of the variable's levels. Add it to "
            "'levels', 'map' it to a level, or list it under 'missing'."
        )
    if raw.description.guessed_encoding and as_text(raw.values).str.contains(r"[^\x00-\x7f]").any():
        text += f" {ENCODING_ADVICE}"
    return text


def _with_labels(raw: Operand) -> pl.Series:
    codes = as_text(raw.values)
    return (codes + " = " + labels_of(raw.values, raw.description.labels)).fill_null(codes)
