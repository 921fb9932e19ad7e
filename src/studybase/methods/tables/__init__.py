"""One table, and Mantel-Haenszel pooling: what their records share in every design."""

from collections.abc import Callable

from studybase.methods.method import Method
from studybase.methods.parts import USES, Stances, every
from studybase.methods.stances import NEEDS_STRATA, SURVEY, UNMATCHED, VARIANCES
from studybase.methods.tables import words
from studybase.methods.words import Words
from studybase.study.analysis import Measure
from studybase.study.model import Study


def table_methods(
    design: str,
    title: str,
    fitted_by: str,
    measure: Measure | Callable[[Study], Measure],
    parts: Stances,
    *,
    has_risks: bool = False,
) -> tuple[Method, ...]:
    """`has_risks` is for a design that counts the non-cases too."""
    keys = every(USES, *VARIANCES, "attributable", "by", "misclassified")
    shared = UNMATCHED | SURVEY | keys | parts
    return tuple(
        Method(
            design=design,
            name=name,
            words=Words(title, short, paragraph(has_risks)),
            fitted_by=fitted_by,
            measure=measure,
            parts=shared | {key: USES},
            compares="totals",
            needs=needs,
            is_table=True,
            is_of_cohort=has_risks,
            thin_bias="with informative weights" if has_risks else "with unequal weights",
        )
        for name, short, paragraph, key, needs in (
            ("table", words.SINGLE, words.single, "interval", {}),
            ("mantel-haenszel", words.POOLED, words.pooled, "strata", NEEDS_STRATA),
        )
    )
