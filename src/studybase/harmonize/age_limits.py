"""Ages that an expression only compares with a limit, so that no variable shows them."""

from collections.abc import Iterator

from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter
from studybase.expressions.syntax import Node, parse
from studybase.harmonize.ages import IMPOSSIBLE, OLDEST, is_age, is_from_birth
from studybase.harmonize.flow import Flow
from studybase.harmonize.records import Harmonized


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
