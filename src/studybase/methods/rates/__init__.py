"""Absolute rates: cases over the person-time of a survey, a census or a cohort."""

from studybase.methods.method import Method
from studybase.methods.parts import USES, Stance, every
from studybase.methods.rates import words
from studybase.methods.rates.mistakes import in_direct, in_indirect, in_joinpoint, in_poisson
from studybase.methods.stances import (
    CONTROLS,
    FOLLOW_UP,
    NEEDS_STRATA,
    NEEDS_WHOLE_COHORT,
    SURVEY,
    VARIANCES,
)

_SAMPLED_ON_OUTCOME = Stance(
    "refuses",
    "Matched sets, and families found through a proband, were sampled on their outcomes, so they "
    "give no rate. Use design: matched or family for a ratio, or take the population's "
    "person-time from a census or a survey.",
)
_OWN_STANDARD = Stance(
    "forbids",
    "the indirect method's standard is everyone's rates. List these variables under 'strata', or "
    "use method: direct.",
)
_PARTS = {
    **SURVEY,
    **NEEDS_WHOLE_COHORT,
    **every(
        USES,
        "case",
        "count",
        "time",
        "covers",
        "family",
        "cluster",
        *CONTROLS,
        *FOLLOW_UP,
        "origin",
    ),
    **every(USES, "person_years", "denominator"),
    **every(USES, *VARIANCES, "per", "years", "standardize", "by", "impute", "misclassified"),
    **every(_SAMPLED_ON_OUTCOME, "set", "proband", "totals"),
}
_OF_A_TREND = {
    "joinpoints": USES,
    "cluster": Stance(
        "forbids",
        "a joinpoint trend already allows for the differences between years. Take 'cluster' out, "
        "and use 'by' for each area's trend.",
    ),
    "misclassified": Stance(
        "forbids",
        "a joinpoint trend has only the year in its formula, and cannot correct that. Use "
        "method: poisson to correct another variable.",
    ),
}

METHODS = (
    Method(
        design="rates",
        name="direct",
        words=words.DIRECT,
        fitted_by="studybase.methods.rates.direct:DIRECT",
        measure="rate_ratio",
        parts=_PARTS,
        compares="person-time",
        mistakes=in_direct,
        needs_exposure=False,
        is_table=True,
        is_of_cohort=True,
    ),
    Method(
        design="rates",
        name="indirect",
        words=words.INDIRECT,
        fitted_by="studybase.methods.rates.indirect:INDIRECT",
        measure="rate_ratio",
        parts=_PARTS | {"strata": USES, "standardize": _OWN_STANDARD},
        compares="person-time",
        needs=NEEDS_STRATA,
        mistakes=in_indirect,
        is_table=True,
        is_of_cohort=True,
    ),
    Method(
        design="rates",
        name="poisson",
        words=words.POISSON,
        fitted_by="studybase.methods.rates.poisson:POISSON",
        measure="rate_ratio",
        parts=_PARTS | every(USES, "attributable", "intervene"),
        compares="person-time",
        mistakes=in_poisson,
        is_of_cohort=True,
    ),
    Method(
        design="rates",
        name="joinpoint",
        words=words.JOINPOINT,
        fitted_by="studybase.methods.rates.joinpoint:JOINPOINT",
        measure="rate_ratio",
        parts=_PARTS | _OF_A_TREND,
        compares="person-time",
        mistakes=in_joinpoint,
        is_table=True,
        is_trend=True,
        is_of_cohort=True,
    ),
)
