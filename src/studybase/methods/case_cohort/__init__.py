"""The case-cohort design: every case, against a random subcohort."""

from studybase.methods.case_cohort import words
from studybase.methods.method import Method
from studybase.methods.parts import USES, Stance, Stances, every
from studybase.methods.stances import (
    CLUSTERS,
    FOLLOW_UP,
    ONE_SOURCE,
    UNMATCHED,
    UNTIMED,
    VARIANCES,
    WEIGHTS,
)
from studybase.methods.words import Words

ONE_PLAIN_SOURCE = "A case-cohort study takes one source, with role: both and no 'survey'."
_PARTS = {
    **UNMATCHED,
    **ONE_SOURCE,
    **every(USES, "subcohort", "cohort_size", *VARIANCES, "attributable", "by"),
    **every(
        Stance("refuses", f"{ONE_PLAIN_SOURCE} With weights, use design: density."),
        *WEIGHTS,
        *CLUSTERS,
    ),
}
_TIMED = every(USES, *FOLLOW_UP, "origin", "ties", "intervene")


def _method(
    name: str, described: Words, fitted_by: str, parts: Stances, is_table: bool = False
) -> Method:
    return Method(
        design="case-cohort",
        name=name,
        words=described,
        fitted_by=fitted_by,
        measure="risk_ratio" if is_table else "rate_ratio",
        parts=_PARTS | parts,
        compares="subcohort",
        needs_of_sources=("subcohort",),
        is_table=is_table,
        is_timed=not is_table,
        is_of_cohort=True,
    )


METHODS = (
    _method("prentice", words.PRENTICE, "studybase.methods.case_cohort.fit:PRENTICE", _TIMED),
    _method(
        "self-prentice",
        words.SELF_PRENTICE,
        "studybase.methods.case_cohort.fit:SELF_PRENTICE",
        _TIMED | {"ties": Stance("idle", idle_because="few cases in sets")},
    ),
    _method("lin-ying", words.LIN_YING, "studybase.methods.case_cohort.fit:LIN_YING", _TIMED),
    _method("table", words.TABLE, "studybase.methods.case_cohort.fit:TABLE", UNTIMED, True),
)
