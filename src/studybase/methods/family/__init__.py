"""Families that were sampled on their members' outcomes."""

from dataclasses import replace

from studybase.methods.family import words
from studybase.methods.method import Method
from studybase.methods.parts import UNAFFECTED, USES, Stance, every
from studybase.methods.stances import (
    CONTROLS,
    IMPUTED_TOGETHER,
    NEEDS_WHOLE_COHORT,
    NOT_MATCHED,
    SURVEY,
    UNTIMED,
    VARIANCES,
    WEIGHTS,
)
from studybase.study.analysis import Analysis
from studybase.study.model import Study


def _is_weighted(study: Study, analysis: Analysis) -> bool:
    return study.is_weighted


def _sets_are_not_families(study: Study, analysis: Analysis) -> bool:
    return any(source.set not in (None, source.family) for source in study.sources.values())


_WEIGHTED = Method(
    design="family",
    name="weighted",
    words=words.WEIGHTED,
    fitted_by="studybase.methods.family.fit:WEIGHTED",
    measure="odds_ratio",
    parts={
        **SURVEY,
        **UNTIMED,
        **NEEDS_WHOLE_COHORT,
        **every(USES, "case", "count", "covers", "family", "proband", "totals"),
        **every(USES, *VARIANCES, "attributable", "intervene", "by"),
        **every(UNAFFECTED, *CONTROLS, "time"),
        "cluster": Stance(
            "forbids",
            "the family design's variance allows for families, and for no larger groups. Use "
            "design: cumulative, which takes both 'family' and 'cluster'.",
        ),
        "impute": IMPUTED_TOGETHER,
        "set": replace(NOT_MATCHED, when=_sets_are_not_families),
    },
    compares="families",
    needs_of_sources=("family",),
    has_textbook_variance=False,
)
_NO_WEIGHTS = Stance(
    "refuses",
    "The semiparametric method assumes that families were sampled on outcome alone, and cannot "
    "use survey weights. Use method: weighted.",
    when=_is_weighted,
)
METHODS = (
    replace(
        _WEIGHTED,
        name="semiparametric",
        words=words.SEMIPARAMETRIC,
        fitted_by="studybase.methods.family.fit:SEMIPARAMETRIC",
        parts=_WEIGHTED.parts | every(_NO_WEIGHTS, *WEIGHTS),
        has_textbook_variance=True,
    ),
    _WEIGHTED,
)
