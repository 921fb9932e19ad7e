"""Ages that nobody can have, that a band hides, or that only some sources count in whole years."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from studybase.errors import StudyError
from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter, Operand
from studybase.expressions.syntax import Node, parse
from studybase.harmonize.age_bands import OLDEST, band_of
from studybase.harmonize.checks import missing_codes
from studybase.harmonize.flow import Flow
from studybase.harmonize.records import ELIGIBLE, Harmonized
from studybase.ingest.codes import as_text, per_value, where
from studybase.ingest.numbers import parse_numbers
from studybase.ingest.wanted import name_key
from studybase.notes.catalog import variables as say
from studybase.notes.note import Note, NotPeople
from studybase.study.model import Study
from studybase.study.sql_tokens import names_in, tokenize

_AGE = re.compile(r"(^|[\W_])(age(?!n)|edad|idade|alter$)", re.IGNORECASE)
_BIRTH = re.compile("born|birth|dob|nasc|nacim|naiss|geb", re.IGNORECASE)
_OTHER_SCALE = re.compile(r"month|week|day|gest|cent|diff|gap|_(c|z|sq|mo|m|d)$", re.IGNORECASE)


def _is_from_birth(expression: str) -> bool:
    """Whether it works out years since a date of birth."""
    words = [token.text.upper() for token in tokenize(expression)]
    in_years = any(word == "YEARS_BETWEEN" or word.startswith(("365", "YEAR")) for word in words)
    return in_years and len(names_in(expression)) > 1 and bool(_BIRTH.search(expression))


def _is_age(name: str, expression: str) -> bool:
    return bool(_AGE.search(name) or _is_from_birth(expression)) and not _OTHER_SCALE.search(name)


def check_ages(
    convert: Converter, name: str, expression: str, ages: pl.Series, codes_too: bool = False
) -> None:
    """Warn of impossible `ages`, which are the values before any top code.

    Codes such as 999 count only with `codes_too`, since in a variable they have their own warning.
    """
    if not _is_age(name, expression):
        return
    tokens = tokenize(expression)
    is_shifted = any(
        sign.text == "-" and after.kind == "number" for sign, after in pairwise(tokens)
    )
    is_difference = any(
        token.text.upper() in ("-", "YEARS_BETWEEN", "DATEDIFF") for token in tokens
    )
    known = (
        ages if is_difference or codes_too else ages.set(missing_codes.is_missing_code(ages), None)
    )
    impossible = (known > OLDEST) | ((known < 0) & (not is_shifted))
    # Where many are out of bounds or over 110, the column is centred, or is in months or days.
    very_old = known.is_between(110, OLDEST).sum()
    is_in_years = impossible.sum() < known.count() / 5 and very_old < known.count() / 500
    if is_in_years or (is_difference and _is_from_birth(expression)):
        convert.warn(say.impossible_ages(NotPeople(OLDEST)), impossible)
    # In life there are many more people of 95 to 104 than above.
    is_apart = known.is_between(105, OLDEST)
    is_heap = 2 + 3 * known.is_between(95, 105, "left").sum() < is_apart.sum() < known.count() / 2
    if is_heap and not any(each.note.code == "placeholder-date" for each in convert.row_notes):
        convert.warn(say.heap_of_old_ages(), is_apart)


def check_banded(convert: Converter, raw: Operand, bands: pl.Series) -> None:
    """A band hides what an exact age would show: a code for unknown, or a top code."""
    ages = where(bands.is_not_null(), per_value(as_text(raw.values), parse_numbers), None)
    values, people = ages.drop_nulls().alias("age").value_counts().sort("age")
    is_code = missing_codes.like_missing_codes(values, people.cast(pl.Int64))
    coded = ages.is_in(values.filter(is_code).implode())
    convert.warn(say.hidden_missing_code(raw.column, "band"), coded)
    missing_codes.check_hidden_codes(convert, raw, ages, None)
    values, people = values.filter(~is_code), people.filter(~is_code)
    if len(values) > 5 and missing_codes.ends_in_heap(people):
        at_top = ages == values[-1]
        if (band := band_of(bands.filter(at_top)[0])) and band[1] < math.inf:
            convert.warn(say.top_code_in_band(raw.column, NotPeople(values[-1])), at_top)


def mixed_age_precision(study: Study, sources: dict[str, Harmonized]) -> Iterator[Note]:
    """A survey's 24 means 24 to 24.99, so it differs from an exact 24.5 in all but bands."""
    for name, variable in study.variables.items():
        expressions = (study.sources[source].expression(name) for source in sources)
        if variable.categories or not any(_is_age(name, each) for each in expressions):
            continue
        shares = {source: _share_fractional(name, found) for source, found in sources.items()}
        whole = [source for source, share in shares.items() if share == 0]
        exact = [source for source, share in shares.items() if share and share > 0.5]
        if whole and exact:
            note = say.exact_and_whole_ages(name, exact[0], whole[0])
            yield from map(note.at, _uses_of_fractions(study, name))
        rounded = [each for each in whole if _is_rounded(study.sources[each].expression(name))]
        if rounded and (others := [each for each in whole if each not in rounded]):
            yield say.rounded_ages(name, rounded[0], others[0])


def _is_rounded(expression: str) -> bool:
    return bool(re.match(r"(?i)\s*ROUND\s*\(", expression)) and "0.5" not in expression


def _share_fractional(name: str, found: Harmonized) -> float | None:
    """None where the values are few, as the midpoints of bands are."""
    ages = found.records.filter(pl.col(ELIGIBLE)).select(name).collect().to_series().drop_nulls()
    if ages.is_empty():
        return None
    share = int((ages != ages.floor()).sum()) / len(ages)
    return None if share and (ages * 2 == (ages * 2).floor()).all() else share


def _uses_of_fractions(study: Study, name: str) -> list[str]:
    """The first place that bears on the whole study, or else each analysis."""
    for reason, rule in study.include.items():
        if _splits_a_year(rule, name):
            return [f"include.{reason}"]
    for key, variable in study.variables.items():
        if variable.from_ == name and any(cut % 1 for cut in variable.cuts or ()):
            return [f"variables.{key}.cuts"]
    return [
        f"analyses.{key}"
        for key, analysis in study.analyses.items()
        if name in analysis.variables or (analysis.where and _splits_a_year(analysis.where, name))
    ]


def _splits_a_year(rule: str, name: str) -> bool:
    """Whether 24 and 24.5 may fall on different sides, as with <= 24 but not with < 25."""

    def is_it(node: Node) -> bool:
        return node.kind in ("column", "quoted") and name_key(node.text) == name_key(name)

    try:
        tests = [part for part in parse(rule).parts if part.kind in ("order", "equals")]
    except StudyError:  # reported where the rule is used
        return False
    return any(
        (is_it(test.arguments[0]) and test.text not in ("<", ">="))
        or (is_it(test.arguments[-1]) and test.text not in (">", "<="))
        for test in tests
    )


def check_age_limits(flow: Flow, scope: Scope, convert: Converter, expression: str) -> None:
    """Ages that an expression only compares with a limit, so that no variable shows them."""
    if scope.find(expression, convert):
        return
    for age, tests in _limits(parse(expression)).items():
        found = scope.value_of(age, convert.aside())
        if found.apparent_kind != "number":
            continue
        ages, limits = convert.aside().numbers(found), [limit for _, limit in tests]
        # A limit of 0 or 110 is there to keep impossible ages out.
        if age.arguments and min(limits) > 0 and max(limits) < 100 and _is_in_years(age):
            convert.warn(say.impossible_ages(NotPeople(OLDEST)), (ages < 0) | (ages > OLDEST))
        is_split = ages != ages.floor()
        divided = [limit for symbol, limit in tests if symbol not in ("<", ">=") and limit > 0]
        if 2 * is_split.sum() > ages.count() and flow.count(is_split & ages.floor().is_in(divided)):
            flow.split_ages.append(convert.place)


def _limits(tree: Node) -> dict[Node, list[tuple[str, float]]]:
    """Each age's comparisons with a number."""
    limits: dict[Node, list[tuple[str, float]]] = {}
    for part in (each for each in tree.parts if each.kind in ("order", "equals")):
        age, *others = part.arguments
        if _is_age(age.text, "") if age.kind in ("column", "quoted") else _is_in_years(age):
            for number in (each for each in others if each.kind == "number"):
                limits.setdefault(age, []).append((part.text, float(number.text)))
    return limits


def _is_in_years(node: Node) -> bool:
    """Whether it is the years between a date of birth and another date of the same person."""
    return len(set(node.columns)) > 1 and _is_from_birth(" ".join(p.text for p in node.parts))


def limits_on_exact_ages(sources: dict[str, Harmonized]) -> Iterator[Note]:
    """A survey's 24 means 24 to 24.99, and meets a limit of 24 that an exact 24.5 fails."""
    if whole := [name for name, found in sources.items() if not found.summary.split_ages]:
        for place in (each for found in sources.values() for each in found.summary.split_ages):
            yield say.limit_on_exact_ages(whole[0]).at(place)
