"""Matched sets, in the words of a methods section."""

from studybase.methods.tables import words as tables
from studybase.methods.words import Subject, Words

DESIGN = "matched sets"


def _conditional(subject: Subject) -> str:
    return (
        "We estimated odds ratios by conditional logistic regression within the matched sets, "
        "with the exact conditional likelihood."
    )


def _pooled(subject: Subject) -> str:
    text = (
        f"We estimated odds ratios by the Mantel–Haenszel method {subject.cite('mantel')}, with "
        "each matched set as a stratum"
    )
    return f"{text} {subject.cite('nuamah')}." if subject.by_model else f"{text}."


CONDITIONAL = Words(DESIGN, "conditional logistic regression", _conditional)
POOLED = Words(DESIGN, tables.POOLED, _pooled, fraction_source="nuamah")
