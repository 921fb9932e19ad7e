"""The cumulative design: all the period's cases against one set of controls."""

from dataclasses import replace

from studybase.methods.cumulative import words
from studybase.methods.method import Method
from studybase.methods.parts import USES, Stance, every
from studybase.methods.stances import (
    ANY_CONTROLS,
    NEEDS_STRATA,
    SURVEY,
    UNMATCHED,
    UNTIMED,
    VARIANCES,
)
from studybase.methods.tables import table_methods
from studybase.methods.words import Words
from studybase.study.analysis import Measure
from studybase.study.model import Study


def _measure(study: Study) -> Measure:
    return "risk_ratio" if study.represents == "population" else "odds_ratio"


_CONTROLS = {
    **UNTIMED,
    **ANY_CONTROLS,
    "represents: noncases": USES,
    "represents: population": Stance(
        "assumes", check="studybase.methods.checks.assumptions:surveyed_at_start"
    ),
}


def _logistic(name: str, described: Words, fitted_by: str, **needs: str) -> Method:
    return Method(
        design="cumulative",
        name=name,
        words=described,
        fitted_by=fitted_by,
        measure=_measure,
        parts=UNMATCHED
        | SURVEY
        | _CONTROLS
        | every(USES, *VARIANCES, "attributable", "intervene", "by", "misclassified", *needs),
        compares="totals",
        needs=needs,
    )


SAMPLE_WEIGHTS = _logistic(
    "sample-weights", words.SAMPLE, "studybase.methods.cumulative.fit:SAMPLE"
)
PAIRS = replace(
    _logistic("pairs", words.PAIRS, "studybase.methods.cumulative.fit:PAIRS"),
    parts=SAMPLE_WEIGHTS.parts | every(USES, "strata", "small_sample"),
    is_pairwise=True,
    has_textbook_variance=False,
)
METHODS = (
    SAMPLE_WEIGHTS,
    PAIRS,
    _logistic(
        "population-weights", words.POPULATION, "studybase.methods.cumulative.fit:POPULATION"
    ),
    _logistic("effective-weights", words.EFFECTIVE, "studybase.methods.cumulative.fit:EFFECTIVE"),
    replace(
        _logistic(
            "ratio-weights",
            words.RATIO,
            "studybase.methods.cumulative.fit:RATIO",
            ratio="the controls' total weight for each 1 of cases",
        ),
        has_textbook_variance=False,
    ),
    replace(
        _logistic(
            "stratified-weights",
            words.STRATIFIED,
            "studybase.methods.cumulative.fit:STRATIFIED",
            **NEEDS_STRATA,
        ),
        thin_bias="always",  # as it has an intercept for each stratum
    ),
    replace(
        _logistic(
            "offset", words.OFFSET, "studybase.methods.cumulative.fit:SAMPLE", **NEEDS_STRATA
        ),
        conditions_on_strata=False,
        thin_bias="with unequal weights",
    ),
    replace(
        _logistic("unweighted", words.UNWEIGHTED, "studybase.methods.cumulative.fit:UNWEIGHTED"),
        ignores_weights=True,
    ),
    *table_methods(
        "cumulative",
        words.DESIGN,
        "studybase.methods.tables.fit:CROSS_PRODUCT",
        _measure,
        _CONTROLS,
    ),
)
