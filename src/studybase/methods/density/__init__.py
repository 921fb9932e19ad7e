"""The density design: each case is compared with those at risk at its time."""

from dataclasses import replace

from studybase.methods.density import words
from studybase.methods.method import Method
from studybase.methods.parts import UNAFFECTED, USES, Stance, every
from studybase.methods.stances import (
    CONTROLS,
    FOLLOW_UP,
    NEEDS_WHOLE_COHORT,
    SURVEY,
    UNMATCHED,
    VARIANCES,
)
from studybase.methods.tables import table_methods
from studybase.methods.words import Words
from studybase.study.analysis import Analysis
from studybase.study.model import Study


def _sets_hold_no_case(study: Study, analysis: Analysis) -> bool:
    has_cohort = any(source.role == "both" for source in study.sources.values())
    return study.represents == "population" and not has_cohort


def _is_timed_cohort(study: Study, analysis: Analysis) -> bool:
    return any(source.role == "both" and source.time for source in study.sources.values())


_RISK_SETS = {
    **UNMATCHED,
    **SURVEY,
    **NEEDS_WHOLE_COHORT,
    **every(USES, *CONTROLS, *FOLLOW_UP, "origin", *VARIANCES),
    **every(USES, "match", "calipers", "small_sample", "by", "denominator"),
    **every(USES, "attributable", "intervene"),
}
_DRAWN = _RISK_SETS | {
    "misclassified": Stance(
        "forbids",
        "the correction gives some people a negative weight, and controls cannot be drawn with "
        "negative chances. Use method: pairs or full.",
    ),
    "controls_per_case": USES,
    "ties": Stance("idle", idle_because="own set"),
    "variance: refit": Stance(
        "forbids",
        "refit is not offered for drawn sets: a replicate would draw other controls, and that "
        "noise would pass for the survey's. Use linearized, which also works with replicate "
        "weights, or method: full.",
    ),
}
_EQUALLY_DRAWN = _DRAWN | {
    "denominator": Stance(
        "forbids",
        "the amounts enter as weights, and this method draws controls without them. Use method: "
        "sample, pairs or full.",
    )
}
_WHOLE = _RISK_SETS | {
    "misclassified": USES,
    "controls_per_case": Stance("idle", idle_because="whole set"),
    "ties": Stance("idle", idle_because="no case in sets", when=_sets_hold_no_case),
}
_NO_FOLLOW_UP = (
    "A density table takes its controls for a sample of person-time, and cannot use follow-up: "
    "on a cohort it would give an odds ratio and call it a rate ratio. Use design: rates, or "
    "method: full."
)
_TABLES = {
    **NEEDS_WHOLE_COHORT,
    **every(Stance("refuses", _NO_FOLLOW_UP), *FOLLOW_UP),
    "time": Stance("refuses", _NO_FOLLOW_UP, when=_is_timed_cohort),
    "origin": UNAFFECTED,
    "denominator": USES,
    "represents: population": USES,
    "represents: noncases": Stance(
        "assumes", check="studybase.methods.checks.assumptions:noncases_stand_for_time"
    ),
}


def _by_risk_sets(
    name: str, described: Words, fitted_by: str, *, draws: bool = True, biased: bool = False
) -> Method:
    return Method(
        design="density",
        name=name,
        words=described,
        fitted_by=fitted_by,
        measure="rate_ratio",
        parts=_EQUALLY_DRAWN if biased else _DRAWN if draws else _WHOLE,
        compares="risk sets",
        is_timed=True,
        is_of_cohort=True,
        draws_controls=draws,
        ignores_weights=biased,
        thin_bias=None if biased else "with unequal weights" if draws else "in a sample",
    )


SAMPLE = _by_risk_sets("sample", words.SAMPLE, "studybase.methods.density.fit:SAMPLE")
FULL = _by_risk_sets("full", words.FULL, "studybase.methods.density.fit:FULL", draws=False)
PAIRS = replace(
    _by_risk_sets("pairs", words.PAIRS, "studybase.methods.density.fit:PAIRS", draws=False),
    parts=_WHOLE | {"ties": Stance("idle", idle_because="own pair")},
    is_pairwise=True,
    thin_bias=None,
    has_textbook_variance=False,
)
METHODS = (
    SAMPLE,
    FULL,
    PAIRS,
    _by_risk_sets("replicate", words.REPLICATE, "studybase.methods.density.fit:REPLICATE"),
    _by_risk_sets(
        "unweighted", words.UNWEIGHTED, "studybase.methods.density.fit:UNWEIGHTED", biased=True
    ),
    _by_risk_sets("model", words.MODEL, "studybase.methods.density.fit:MODEL", biased=True),
    *table_methods(
        "density", words.DESIGN, "studybase.methods.tables.fit:PERSON_TIME", "rate_ratio", _TABLES
    ),
)
