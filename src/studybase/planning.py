"""How many controls to match to each case, and how many cases to enrol (Nuamah 1987, chapter 4)."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from studybase.arrays import Floats
from studybase.errors import StudyError

MAX_CONTROLS = 100
QUANTITIES = ("odds_ratio", "attributable_fraction_exposed", "attributable_fraction")


@dataclass(frozen=True)
class Plan:
    """`designs` has a row for each number of controls a case, and `best` a number by quantity."""

    designs: pl.DataFrame
    best: dict[str, int]
    square_root_rule: float
    dropout_rule: float
    exposed_cases: float
    exposed_controls: float


@dataclass(frozen=True)
class _SetExpectations:
    """Expectations over one enrolled set, by its number of controls; a lost set adds zero."""

    usable: Floats
    u: Floats  # a set's terms in the Mantel-Haenszel ratio, sum(U) / sum(V)
    v: Floats
    u_squared: Floats
    v_squared: Floats
    null_variance: Floats  # of U - V, given the set's number exposed


def plan(
    ratio: float,
    *,
    exposed_cases: float | None = None,
    exposed_controls: float | None = None,
    case_cost: float = 1.0,
    case_dropout: float = 0.0,
    control_dropout: float = 0.0,
    power: float = 0.8,
    alpha: float = 0.05,
    max_controls: int = 10,
) -> Plan:
    """Compare matched designs with 1 to `max_controls` controls a case, for a yes/no exposure.

    `ratio` is the odds ratio expected. Give the exposed share of the cases or of the controls.
    `case_cost` is in units of one control's cost. Those who drop out are paid for but not analysed.
    `alpha` is two-sided. Efficiencies are at equal total cost, against one control a case.
    """
    _check(ratio, case_cost, case_dropout, control_dropout, power, alpha, max_controls)
    of_cases, of_controls = _exposed_shares(ratio, exposed_cases, exposed_controls)
    controls = np.arange(1, int(max_controls) + 1)
    moments = _moments(controls, of_cases, of_controls, case_dropout, control_dropout)
    costs = {
        name: variance * (case_cost + controls)
        for name, variance in _variances(moments, ratio, of_cases).items()
    }
    cases = pl.Series([None] * len(controls), dtype=pl.Int64)
    if ratio != 1:
        cases = pl.Series(_cases_needed(moments, power, alpha)).cast(pl.Int64, strict=False)
    designs = pl.DataFrame(
        {"controls_per_case": controls}
        | {f"efficiency_{name}": cost[0] / cost for name, cost in costs.items()}
        | {"efficiency_per_case": 2 * controls / (controls + 1), "cases": cases}
    ).with_columns(
        controls=pl.col("cases") * pl.col("controls_per_case"),
        cost=pl.col("cases") * (float(case_cost) + pl.col("controls_per_case")),
    )
    # Of designs that tie, the one with fewer controls.
    best = {
        name: int(np.argmax(cost <= cost.min() * (1 + 1e-12))) + 1 for name, cost in costs.items()
    }
    walter = math.sqrt(case_cost * (1 + control_dropout) / (1 - control_dropout))
    return Plan(designs, best, math.sqrt(case_cost), walter, of_cases, of_controls)


def _moments(
    enrolled: np.ndarray, cases: float, controls: float, case_dropout: float, control_dropout: float
) -> _SetExpectations:
    """`cases` and `controls` are the exposed shares. The controls who stay, r, are binomial."""
    r, lost = enrolled, np.maximum(enrolled[:, None] - enrolled, 0)
    chance = special.comb(enrolled[:, None], r) * (1 - control_dropout) ** r * control_dropout**lost
    chance *= 1 - case_dropout
    exposed, unexposed = r * controls, r * (1 - controls)
    spread = exposed * (1 - controls)
    u, v = cases * unexposed / (r + 1), (1 - cases) * exposed / (r + 1)
    u_squared = cases * (spread + unexposed**2) / (r + 1) ** 2
    v_squared = (1 - cases) * (spread + exposed**2) / (r + 1) ** 2
    by_size = (np.ones(len(r)), u, v, u_squared, v_squared, u - u_squared + v - v_squared)
    return _SetExpectations(*(chance @ each for each in by_size))


def _variances(moments: _SetExpectations, ratio: float, exposed: float) -> dict[str, Floats]:
    """For one enrolled set: of the ratio's logarithm, and of each fraction on its own scale."""
    of_log = (moments.u_squared + ratio**2 * moments.v_squared) / moments.u**2
    among_exposed, of_among_exposed = 1 - 1 / ratio, of_log / ratio**2
    through_cases = among_exposed**2 * exposed * (1 - exposed) + 2 * exposed * among_exposed / ratio
    overall = exposed**2 * of_among_exposed + through_cases / moments.usable
    return dict(zip(QUANTITIES, (of_log, of_among_exposed, overall), strict=True))


def _cases_needed(moments: _SetExpectations, power: float, alpha: float) -> Floats:
    """For the Mantel-Haenszel test with no continuity correction, which is the score test."""
    excess = moments.u - moments.v
    actual = np.sqrt(moments.u_squared + moments.v_squared - excess**2)
    null = np.sqrt(moments.null_variance)
    margin = special.ndtri(power) * actual - special.ndtri(alpha / 2) * null
    with np.errstate(divide="ignore"):
        return np.maximum(np.ceil((np.maximum(margin, 0) / excess) ** 2), 1)


def _exposed_shares(
    ratio: float, cases: float | None, controls: float | None
) -> tuple[float, float]:
    if cases is not None and controls is None:
        _require(0 < cases < 1, "The exposed share of cases", "between 0 and 1, such as 0.3")
        return cases, cases / (cases + ratio * (1 - cases))
    if controls is not None and cases is None:
        _require(0 < controls < 1, "The exposed share of controls", "between 0 and 1, such as 0.3")
        return ratio * controls / (1 + (ratio - 1) * controls), controls
    raise StudyError(
        "Give the exposed share of the cases or of the controls, and not both: with the ratio, "
        "either one fixes the other."
    )


def _check(
    ratio: float,
    case_cost: float,
    case_dropout: float,
    control_dropout: float,
    power: float,
    alpha: float,
    max_controls: int,
) -> None:
    _require(1e-6 <= ratio <= 1e6, "The ratio", "from a millionth to a million, such as 2")
    _require(
        0 < case_cost < math.inf, "The cost of a case", "above 0, such as 5 for five controls'"
    )
    for name, share in (("cases", case_dropout), ("controls", control_dropout)):
        _require(
            0 <= share < 1, f"The drop-out of {name}", "a share from 0 to below 1, such as 0.1"
        )
    _require(0 < alpha < 1, "Alpha", "between 0 and 1, such as 0.05")
    _require(alpha < power < 1, "The power", "between alpha and 1, such as 0.8")
    is_whole = max_controls in range(1, MAX_CONTROLS + 1)
    _require(is_whole, "The most controls a case", f"a whole number from 1 to {MAX_CONTROLS}")


def _require(holds: bool, name: str, expected: str) -> None:
    if not holds:
        raise StudyError(f"{name} must be {expected}.")
