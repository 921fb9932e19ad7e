"""The case-cohort design, in the words of a methods section."""

from studybase.methods.tables import words as tables
from studybase.methods.words import Subject, Words

DESIGN = "case-cohort design"


def _cox(title: str, risk_set: str, source: str, ties: str = "") -> Words:
    def paragraph(subject: Subject) -> str:
        return (
            "We estimated rate ratios by Cox regression for a case-cohort sample, with "
            f"{ties or subject.ties}. Each risk set held {risk_set} {subject.cite(source)}. The "
            "variance allows for the sampling of the subcohort."
        )

    return Words(DESIGN, title, paragraph, states_variance=True)


def _table(subject: Subject) -> str:
    return (
        "We estimated risk ratios by comparing the exposure odds of the cases and of the whole "
        "subcohort, allowing for people who were in both."
    )


PRENTICE = _cox("Prentice's estimator", "the subcohort and the case itself", "prentice")
SELF_PRENTICE = _cox(
    "Self and Prentice's estimator", "the subcohort", "self-prentice", "Breslow's method for ties"
)
LIN_YING = _cox(
    "Lin and Ying's estimator",
    "all cases, and the subcohort's non-cases weighted up to the cohort",
    "lin-ying",
)
TABLE = Words(DESIGN, tables.SINGLE, _table, states_variance=True)
