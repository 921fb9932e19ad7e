"""Ages that nobody can have, and ages that only some sources count in whole years."""

import re
from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from studybase.errors import StudyError
from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter
from studybase.expressions.syntax import Node, parse
from studybase.harmonize.checks.missing_codes import is_missing_code
from studybase.harmonize.flow import Flow
from studybase.harmonize.records import ELIGIBLE, Harmonized
from studybase.ingest.wanted import name_key
from studybase.study.model import Study
from studybase.study.sql_tokens import names_in, tokenize

OLDEST = 122
IMPOSSIBLE = (
    f"some ages are impossible, being negative or above {OLDEST}. Check the order of the dates, "
    "'earliest_year' if years have two digits, and codes for an unknown value or another unit. "
    "Make the rest missing with CASE."
)
_AGE = re.compile(r"(^|[\W_])(age(?!n)|edad|idade|alter$)", re.IGNORECASE)
_BIRTH = re.compile("born|birth|dob|nasc|nacim|naiss|geb", re.IGNORECASE)
_OTHER_SCALE = re.compile(r"month|week|day|gest|cent|diff|gap|_(c|z|sq|mo|m|d)$", re.IGNORECASE)


def is_from_birth(expression: str) -> bool:
    """Whether it works out years since a date of birth."""
    words = [token.text.upper() for token in tokenize(expression)]
    in_years = any(word == "YEARS_BETWEEN" or word.startswith(("365", "YEAR")) for word in words)
    return in_years and len(names_in(expression)) > 1 and bool(_BIRTH.search(expression))


def is_age(name: str, expression: str) -> bool:
    return bool(_AGE.search(name) or is_from_birth(expression)) and not _OTHER_SCALE.search(name)


def check_ages(
    convert: Converter, name: str, expression: str, ages: pl.Series, codes_too: bool = False
) -> None:
    """Warn of impossible `ages`, which are the values before any top code.

    Codes such as 999 count only with `codes_too`, since in a variable they have their own warning.
    """
    if not is_age(name, expression):
        return
    tokens = tokenize(expression)
    is_shifted = any(
        sign.text == "-" and after.kind == "number" for sign, after in pairwise(tokens)
    )
    is_difference = any(
        token.text.upper() in ("-", "YEARS_BETWEEN", "DATEDIFF") for token in tokens
    )
    known = ages if is_difference or codes_too else ages.set(is_missing_code(ages), None)
    impossible = (known > OLDEST) | ((known < 0) & (not is_shifted))
    # Where many are out of bounds or over 110, the column is centred, or is in months or days.
    very_old = known.is_between(110, OLDEST).sum()
    is_in_years = impossible.sum() < known.count() / 5 and very_old < known.count() / 500
    if is_in_years or (is_difference and is_from_birth(expression)):
        convert.warn(IMPOSSIBLE, impossible)
    # In life there are many more people of 95 to 104 than above.
    is_apart = known.is_between(105, OLDEST)
    is_heap = 2 + 3 * known.is_between(95, 105, "left").sum() < is_apart.sum() < known.count() / 2
    if is_heap and not any("placeholder" in each.text for each in convert.concerns):
        convert.warn(
            "ages above 104 are much commoner than those just below, as when the year 1900 is a "
            "placeholder for an unknown birth. If so, make them missing with NULLIF or CASE.",
            is_apart,
        )


def mixed_precision(study: Study, sources: dict[str, Harmonized]) -> Iterator[str]:
    """A survey's 24 means 24 to 24.99, so it differs from an exact 24.5 in all but bands."""
    for name, variable in study.variables.items():
        expressions = (study.sources[source].expression(name) for source in sources)
        if variable.categories or not any(is_age(name, each) for each in expressions):
            continue
        shares = {source: _share_fractional(name, found) for source, found in sources.items()}
        whole = [source for source, share in shares.items() if share == 0]
        exact = [source for source, share in shares.items() if share and share > 0.5]
        if whole and exact and (use := next(_sensitive_uses(study, name), None)):
            yield (
                f"'{name}' has fractions in source '{exact[0]}' and is in whole years in "
                f"'{whole[0]}', so {use} treats people of the same age differently. Use completed "
                "years in both, with YEARS_BETWEEN(born, died) or FLOOR."
            )
        rounded = [each for each in whole if _is_rounded(study.sources[each].expression(name))]
        if rounded and (others := [each for each in whole if each not in rounded]):
            yield (
                f"'{name}' is rounded to the nearest year in source '{rounded[0]}'. If "
                f"'{others[0]}' has completed years, as surveys do, its people seem half a year "
                "younger. Use YEARS_BETWEEN(born, died) or FLOOR in place of ROUND."
            )


def _is_rounded(expression: str) -> bool:
    return bool(re.match(r"(?i)\s*ROUND\s*\(", expression)) and "0.5" not in expression


def _share_fractional(name: str, found: Harmonized) -> float | None:
    """None where the values are few, as the midpoints of bands are."""
    ages = found.records.filter(pl.col(ELIGIBLE)).select(name).collect().to_series().drop_nulls()
    if ages.is_empty():
        return None
    share = int((ages != ages.floor()).sum()) / len(ages)
    return None if share and (ages * 2 == (ages * 2).floor()).all() else share


def _sensitive_uses(study: Study, name: str) -> Iterator[str]:
    for reason, rule in study.include.items():
        if _parts_a_year(rule, name):
            yield f"the rule '{reason}' under 'include'"
    for key, analysis in study.analyses.items():
        if name in analysis.variables or _parts_a_year(analysis.where or "1", name):
            yield f"the analysis '{key}'"
    for key, variable in study.variables.items():
        if variable.from_ == name and any(cut % 1 for cut in variable.cuts or ()):
            yield f"variables.{key}.cuts"


def _parts_a_year(rule: str, name: str) -> bool:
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
    if scope.find(expression, convert):
        return
    for age, tests in _limits(parse(expression)).items():
        found = scope.value_of(age, convert.aside())
        if found.apparent_kind != "number":
            continue
        ages, limits = convert.aside().numbers(found), [limit for _, limit in tests]
        # A limit of 0 or 110 is there to keep impossible ages out.
        if age.arguments and min(limits) > 0 and max(limits) < 100 and _is_in_years(age):
            convert.warn(IMPOSSIBLE, (ages < 0) | (ages > OLDEST))
        is_split = ages != ages.floor()
        divided = [limit for symbol, limit in tests if symbol not in ("<", ">=") and limit > 0]
        if 2 * is_split.sum() > ages.count() and flow.count(is_split & ages.floor().is_in(divided)):
            flow.split_ages.append(convert.place)


def _limits(tree: Node) -> dict[Node, list[tuple[str, float]]]:
    """Each age's comparisons with a number."""
    limits: dict[Node, list[tuple[str, float]]] = {}
    for part in (each for each in tree.parts if each.kind in ("order", "equals")):
        age, *others = part.arguments
        if is_age(age.text, "") if age.kind in ("column", "quoted") else _is_in_years(age):
            for number in (each for each in others if each.kind == "number"):
                limits.setdefault(age, []).append((part.text, float(number.text)))
    return limits


def _is_in_years(node: Node) -> bool:
    """Whether it is the years between a date of birth and another date of the same person."""
    return len(set(node.columns)) > 1 and is_from_birth(" ".join(p.text for p in node.parts))


def uneven_limits(sources: dict[str, Harmonized]) -> Iterator[str]:
    """A survey's 24 means 24 to 24.99, and meets a limit of 24 that an exact 24.5 fails."""
    if whole := [name for name, found in sources.items() if not found.summary.split_ages]:
        for place in (each for found in sources.values() for each in found.summary.split_ages):
            yield (
                f"{place}: the ages have fractions, so a limit such as <= 24 leaves out someone "
                f"aged 24.5, whom whole years in '{whole[0]}' would keep. Use completed years, "
                "with YEARS_BETWEEN(born, died) or FLOOR, or write < 25."
            )
