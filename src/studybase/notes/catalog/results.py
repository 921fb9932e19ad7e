"""Subgroups, contrasts and pooled results."""

from typing import Literal

from studybase.notes.declare import info, warning
from studybase.notes.note import NotPeople, People, Variable
from studybase.phrases import listed, quoted

RERIObstacle = Literal["no own ratio", "other terms", "too many cells"]


@info("other-outcomes-at-risk")
def other_outcomes_at_risk(cases: People) -> str:
    return (
        f"{cases} cases with another or an unknown outcome count as non-cases, since they were at "
        "risk of this outcome until their own."
    )


@info("subgroup-draws-not-saved")
def subgroup_draws_not_saved() -> str:
    return (
        "Each subgroup's controls were drawn afresh within it, and only the whole's sets are "
        "saved. To keep a subgroup's, make it an analysis of its own with 'where'."
    )


def _in_no_subgroup(by: str, group: str | None, people: People) -> str:
    return f"{people} {group or 'people'} have no value of '{by}', so they are in the whole alone."


@info("in-no-subgroup")
def in_no_subgroup(by: Variable, group: str | None, people: People) -> str:
    return _in_no_subgroup(by, group, people)


@warning(
    "subgroup-rates-lose-people",
    means="Over 5% of the cases, or of the person-time, have no value of the 'by' variable.",
    harm="A subgroup's rates are too low for want of such cases, and too high for want of such "
    "person-time.",
    fix="Give these people a level of their own, or use 'impute'.",
)
def subgroup_rates_lose_people(by: Variable, group: str | None, people: People) -> str:
    return (
        f"{_in_no_subgroup(by, group, people)} A subgroup's rates are too low for want of such "
        "cases, and too high for want of such person-time. Give these people a level of their "
        "own, or use 'impute'."
    )


@warning(
    "subgroup-not-fitted",
    means="The whole was fitted, but some levels of 'by' could not be.",
    harm="Those subgroups have no estimates, and the test across subgroups leaves them out.",
    fix="See why under the subgroups in the report. Merge small levels, or simplify the model.",
)
def subgroup_not_fitted(subgroups: list[str]) -> str:
    return f"No result could be found for {quoted(subgroups)}. See why under the subgroups."


@warning(
    "subgroup-test-incomplete",
    means="A subgroup has a ratio of zero or infinity, or lacks the others' reference level.",
    harm="The test across subgroups leaves that ratio out, though it may differ the most.",
    fix="Merge levels of the exposure or of 'by'.",
)
def subgroup_test_incomplete(subgroups: list[str], wholly: bool) -> str:
    what = f"the ratios of zero or infinity in {quoted(subgroups)}"
    if wholly:
        what = f"{quoted(subgroups)}, for want of a finite ratio against the others' reference"
    return f"The test across subgroups leaves out {what}. Merge levels."


@info("subgroup-curves-not-tested")
def subgroup_curves_not_tested(exposure: Variable) -> str:
    return (
        f"Each subgroup has its own curve for '{exposure}', so their ratios are not "
        f"tested against each other. For a test, cut '{exposure}' into bands."
    )


@info("no-subgroup-test")
def no_subgroup_test(lacks_psus: bool) -> str:
    if lacks_psus:
        return (
            "The design has too few PSUs to test so many ratios across the subgroups. For a test, "
            "merge subgroups or the exposure's levels."
        )
    return "No ratio is in two subgroups, so there is no test across them."


@info("exposure-interacts")
def exposure_interacts(exposure: Variable, modifiers: list[Variable]) -> str:
    others = ", where the other modifiers are at their reference level or median"
    return (
        f"'{exposure}' interacts with {', '.join(modifiers)}, so its own ratio holds only at their "
        "reference level, or at 0 for a number. See its ratio at each level"
        f"{others if len(modifiers) > 1 else ''}."
    )


@info("no-reri")
def no_reri(term: str, obstacle: RERIObstacle, most_cells: NotPeople) -> str:
    reasons = {
        "no own ratio": "it needs each variable's own ratio, which matching or the formula leaves "
        "out",
        "other terms": "its variables are in other terms too, so their ratios depend on those",
        "too many cells": f"it has more than {most_cells} cells",
    }
    return f"There is no RERI for {term}, because {reasons[obstacle]}."


@info("weightings-coincide")
def weightings_coincide() -> str:
    return "The rescaled and population-weighted fits coincide, so there is nothing to test."


@info("weightings-compared")
def weightings_compared(has_overall_test: bool) -> str:
    text = (
        "Rescaled and population weights estimate the same ratios only if the model is right, so a "
        "small p-value for their difference points to a missing term or interaction."
    )
    if not has_overall_test:
        text += " There are too few PSUs, or the fits are too alike, to test all the terms at once."
    return text


@warning(
    "unreliable-rates",
    means="By NCHS's standard a rate is unreliable: it has under 10 events, or under 10 effective "
    "events, or an interval wider than 160% of itself.",
    harm="It is too uncertain to stand alone, and NCHS would not publish it.",
    fix="Merge levels or pool years. The column 'reliability' of estimates.csv marks each one.",
)
def unreliable_rates() -> str:
    return (
        "Some rates are unreliable by NCHS's standard, having too few events or too wide an "
        "interval, and are flagged. Merge levels or pool years before you publish them."
    )


@warning(
    "rates-need-review",
    means="A rate's variance rests on under 8 degrees of freedom.",
    harm="Its interval is itself uncertain.",
    fix="Have a statistician review the flagged rates, as NCHS would, or merge levels so that "
    "more PSUs contribute to each.",
)
def rates_need_review(fewest: NotPeople) -> str:
    return (
        f"Some rates have under {fewest} degrees of freedom, so their intervals are "
        "themselves uncertain. They are flagged, as NCHS would have a statistician review them."
    )


@info("nothing-to-impute")
def nothing_to_impute() -> str:
    return "No value is missing, so 'impute' had nothing to fill in."


@warning(
    "subgroups-not-compared",
    means="Some subgroups can be fitted in only some of the imputed copies.",
    harm="There is no test across the subgroups.",
    fix="Merge small levels of 'by' or of the exposure.",
)
def subgroups_not_compared() -> str:
    return "The subgroups are not compared, as some can be fitted in only some imputations."


@info("pooled-intervals-not-exact")
def pooled_intervals_not_exact() -> str:
    return (
        "An exact interval holds for one data set, so the pooled intervals are t intervals on "
        "the logarithmic scale. They are approximate where counts are small."
    )


_NOT_POOLED = (
    "Some estimates are left out, as a cell is empty in some of the imputations. Merge rare levels "
    "or strata."
)


@warning(
    "ratio-not-pooled",
    means="A level has no case, or no control, in some of the imputed copies.",
    harm="Its ratio cannot be pooled, and is left out.",
    fix="Merge rare levels or strata.",
)
def ratio_not_pooled() -> str:
    return _NOT_POOLED


@info("estimates-not-pooled")
def estimates_not_pooled() -> str:
    return _NOT_POOLED


@info("tests-not-pooled")
def tests_not_pooled(tests: list[str]) -> str:
    return (
        f"Tests are left out that cannot be pooled ({listed(tests)}): only a chi-square "
        "statistic that every imputation has can be."
    )
