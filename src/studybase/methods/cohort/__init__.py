"""Cross-sectional samples and cohorts, whose non-cases are counted and so give risks."""

from studybase.methods.cohort import words
from studybase.methods.parts import Stance
from studybase.methods.stances import NEEDS_WHOLE_COHORT, ONE_SOURCE, UNTIMED
from studybase.methods.tables import table_methods

_PARTS = UNTIMED | NEEDS_WHOLE_COHORT | ONE_SOURCE
_NO_FRACTION = Stance(
    "refuses",
    "The cohort design cannot estimate an attributable fraction: its people were sampled on "
    "exposure, so the population's exposed share is unknown. If they were sampled without regard "
    "to exposure, use design: cross-sectional.",
)

METHODS = (
    *table_methods(
        "cross-sectional",
        words.CROSS_SECTIONAL,
        "studybase.methods.tables.fit:PREVALENCES",
        "risk_ratio",
        _PARTS,
        has_risks=True,
    ),
    *table_methods(
        "cohort",
        words.COHORT,
        "studybase.methods.tables.fit:RISKS",
        "risk_ratio",
        _PARTS | {"attributable": _NO_FRACTION},
        has_risks=True,
    ),
)
