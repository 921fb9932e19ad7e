"""Sets that were matched before the data were collected."""

from dataclasses import replace

from studybase.methods.matched import words
from studybase.methods.method import Method
from studybase.methods.parts import UNAFFECTED, USES, Stance, every
from studybase.methods.stances import (
    ANY_CONTROLS,
    CONTROLS,
    FOLLOW_UP,
    IMPUTED_TOGETHER,
    SURVEY,
    VARIANCES,
)

_CONDITIONAL = Method(
    design="matched",
    name="conditional",
    words=words.CONDITIONAL,
    fitted_by="studybase.methods.matched.fit:CONDITIONAL",
    measure="odds_ratio",
    parts={
        **SURVEY,
        **ANY_CONTROLS,
        **every(USES, "case", "count", "set", "covers", *VARIANCES, "attributable", "by"),
        # Whatever chose a set's members, the comparison is within the set.
        **every(UNAFFECTED, *CONTROLS, "time", *FOLLOW_UP, "origin", "proband", "totals"),
        "cluster": Stance("assumes", check="studybase.methods.checks.areas:sets_within_clusters"),
        "impute": IMPUTED_TOGETHER,
        "family": Stance("assumes", check="studybase.methods.checks.assumptions:families_are_sets"),
    },
    compares="matched sets",
    needs_of_sources=("set",),
)
METHODS = (
    replace(_CONDITIONAL, parts=_CONDITIONAL.parts | {"intervene": USES}),
    replace(
        _CONDITIONAL,
        name="mantel-haenszel",
        words=words.POOLED,
        fitted_by="studybase.methods.matched.fit:POOLED",
        is_table=True,
    ),
)
