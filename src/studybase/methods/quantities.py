"""Every quantity that a result can hold. Each is declared here, and nowhere else."""

from typing import Literal, NamedTuple

# The scale on which a value is about normal:
#   log: the logarithm of a ratio.
#   plain: the value as it is reported.
#   log remainder: log(1 - fraction).
#   spread: a standard deviation, whose interval is built on its square.
#   log rate: the logarithm of a rate or a count, whose standard error is reported on its own scale.
#   log change: the logarithm of a ratio that is reported as a percent change.
Scale = Literal["log", "plain", "log remainder", "spread", "log rate", "log change"]
# The column `kind` of estimates.csv:
#   term: a level against its reference, a slope or an interaction.
#   basis: a term that is a spline's coefficient, which means little alone; see the curve.
#   within: a term in one stratum, or at one level of a modifier.
#   joint: a ratio against two variables' joint reference, or their RERI.
#   rate: a rate, its cases or person-time, its difference from the reference's, or its change.
Kind = Literal["term", "basis", "within", "fraction", "other", "rate", "joint"]
# A quantity's own counts, with which it is hidden. disclosure/quantities.py finds them.
# Any other count that it depends on costs it only digits, and needs no declaration.
RestsOn = Literal[
    "totals",
    "own level",
    "level and reference",
    "all levels",
    "strata",
    "model and strata",
    "subgroups",
]


class Quantity(NamedTuple):
    title: str  # as the report names it
    rests_on: RestsOn = "all levels"
    scale: Scale = "plain"
    kind: Kind = "other"
    opposite: str = ""  # of a fraction: the quantity that is given too, if this one is negative
    is_followed: bool = True  # whether "Since the last run" compares it
    is_count: bool = False  # and so is hidden where counts are rounded
    is_of_intervention: bool = False  # so that its `variable` is only a name


_RATIOS = {"odds_ratio": "odds ratio", "risk_ratio": "risk ratio", "rate_ratio": "rate ratio"}
QUANTITIES = {
    **{key: Quantity(name, "level and reference", "log", "term") for key, name in _RATIOS.items()},
    **{
        f"joint_{key}": Quantity(f"joint {name}", "all levels", "log", "joint", is_followed=False)
        for key, name in _RATIOS.items()
    },
    "risk_difference": Quantity("risk difference", "level and reference", "plain", "term"),
    "reri": Quantity("RERI", "all levels", "plain", "joint"),
    "attributable_fraction": Quantity(
        "attributable fraction", "all levels", "log remainder", "fraction", "prevented_fraction"
    ),
    "prevented_fraction": Quantity("prevented fraction", "all levels", "log remainder", "fraction"),
    "attributable_fraction_exposed": Quantity(
        "attributable fraction among the exposed",
        "level and reference",
        "log remainder",
        "fraction",
        "prevented_fraction_exposed",
    ),
    "prevented_fraction_exposed": Quantity(
        "prevented fraction among the exposed", "level and reference", "log remainder", "fraction"
    ),
    "cases_averted": Quantity("cases averted", "strata", is_count=True, is_of_intervention=True),
    "impact_fraction": Quantity(
        "impact fraction", "strata", "log remainder", "fraction", is_of_intervention=True
    ),
    "rate_averted": Quantity("rate averted", "strata", is_of_intervention=True),
    "standardized_ratio": Quantity("standardized ratio", "strata", "log", "rate"),
    "expected_cases": Quantity(
        "expected cases", "strata", "log rate", "rate", is_followed=False, is_count=True
    ),
    "crude_rate": Quantity("crude rate", "own level", "log rate", "rate"),
    "standardized_rate": Quantity("standardized rate", "own level", "log rate", "rate"),
    "rate_difference": Quantity("rate difference", "level and reference", "plain", "rate"),
    "annual_percent_change": Quantity("annual percent change", "all levels", "log change", "rate"),
    "person_years": Quantity(
        "person-years", "own level", "plain", "rate", is_followed=False, is_count=True
    ),
    "total_amount": Quantity(
        "total amount", "own level", "plain", "rate", is_followed=False, is_count=True
    ),
    "overall_rate": Quantity("overall rate", "own level", "log rate", "rate"),
    "overall_standardized_rate": Quantity(
        "overall standardized rate", "own level", "log rate", "rate"
    ),
    "case_count": Quantity(
        "number of cases", "own level", "log rate", "rate", is_followed=False, is_count=True
    ),
    "average_annual_percent_change": Quantity(
        "average annual percent change", "all levels", "log change", "rate"
    ),
    "fitted_rate": Quantity("fitted rate", "all levels", "log rate", "rate", is_followed=False),
    "intercept": Quantity("intercept", "model and strata", is_followed=False),
    "sigma": Quantity("sigma", "totals", "spread", is_followed=False),
    # Tests
    "fisher": Quantity("Fisher's exact", "level and reference"),
    "mantel_haenszel": Quantity("Mantel–Haenszel", "level and reference"),
    "breslow_day": Quantity("Breslow–Day (homogeneity)", "strata"),
    "chi_square": Quantity("chi-square", "all levels"),
    "trend": Quantity("trend", "all levels"),
    "wald": Quantity("Wald", "all levels"),
    "score": Quantity("score", "all levels"),
    "likelihood_ratio": Quantity("likelihood ratio", "all levels"),
    "weighting_difference": Quantity("difference between weightings", "all levels"),
    "heterogeneity": Quantity("heterogeneity across subgroups", "subgroups"),
}
