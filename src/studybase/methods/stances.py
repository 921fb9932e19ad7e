"""Stances that several designs share."""

from studybase.methods.parts import UNAFFECTED, USES, Stance, Stances, every
from studybase.study.analysis import Analysis
from studybase.study.model import Study

WEIGHTS = ("survey.weight", "survey.total", "survey.trim", "survey.calibrate")
CLUSTERS = (
    *("survey.name", "survey.strata", "survey.psu", "survey.fpc", "survey.lonely_psu"),
    "survey.replicates",
)
CONTROLS = ("represents: population", "represents: noncases")
FOLLOW_UP = ("entry", "exit")
NEEDS_STRATA = {"strata": "a list of variables"}
VARIANCES = ("variance: linearized", "variance: model", "variance: refit")

EQUAL_FOLLOW_UP = Stance("assumes", check="studybase.methods.checks.assumptions:equal_follow_up")
WHOLE_COHORT = Stance("assumes", check="studybase.methods.checks.assumptions:whole_cohort")
NOT_MATCHED = Stance("assumes", check="studybase.methods.checks.assumptions:not_matched")
NOT_ASCERTAINED = Stance("assumes", check="studybase.methods.checks.assumptions:not_ascertained")


def _in_several_sources(study: Study, analysis: Analysis) -> bool:
    return any(source.role != "both" for source in study.sources.values())


# A set's or a family's other members predict each one's values, and sources are imputed apart.
IMPUTED_TOGETHER = Stance(
    "refuses",
    "'impute' needs all the members of a set or family in one source, since they predict each "
    "other's values. Put the cases and their controls in one source with role: both, or impute "
    "them elsewhere and list the columns under 'imputed'.",
    when=_in_several_sources,
)
SURVEY: Stances = every(USES, *WEIGHTS, *CLUSTERS)
# A method that compares people one by one, with families as the clusters of its variance.
UNMATCHED: Stances = {
    **every(USES, "case", "count", "time", "covers", "family", "impute", "cluster"),
    **every(NOT_ASCERTAINED, "proband", "totals"),
    "set": NOT_MATCHED,
}
UNTIMED: Stances = {**every(EQUAL_FOLLOW_UP, *FOLLOW_UP), "origin": UNAFFECTED}
NEEDS_WHOLE_COHORT: Stances = every(WHOLE_COHORT, "subcohort", "cohort_size")
# The non-cases of a random subcohort are fair controls, so an odds ratio holds without the rest.
ANY_CONTROLS: Stances = every(UNAFFECTED, "subcohort", "cohort_size")
ONE_SOURCE: Stances = every(
    Stance(
        "forbids",
        "this design has cases and non-cases in one source with role: both. With separate "
        "controls the risks are unknown; use the cumulative or density design.",
    ),
    *CONTROLS,
)
