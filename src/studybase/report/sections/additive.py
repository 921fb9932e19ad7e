"""Ratios against a joint reference, and RERI: their table and their methods text."""

from collections.abc import Iterator

from studybase.disclosure.release import Shown
from studybase.report.document import TableBlock, group_row, level_row
from studybase.report.formatting import (
    analysis_text,
    capital,
    estimate_text,
    quantity_text,
)
from studybase.report.sections import descriptions
from studybase.report.sections.references import Citations
from studybase.report.sections.significance import p_cell
from studybase.report.terms import level_text, term_text
from studybase.study.model import Study


def joint_effects(study: Study, shown: Shown) -> Iterator[TableBlock]:
    found = [each for each in shown.result.estimates if each.kind == "joint"]
    measure = descriptions.measure_text(shown)
    headings = {
        f"joint_{shown.result.measure}": f"{capital(measure)} against both reference levels",
        "reri": "Relative excess risk due to interaction (RERI)",
    }
    footnote = (
        f"RERI is the {measure} for both levels together, less those for each alone, plus 1. It is "
        "0 if the two effects add up, and above 0 if together they do more."
    )
    if shown.result.measure == "odds_ratio":
        footnote += " From odds ratios, it describes risks only if the outcome is rare."
    for term in dict.fromkeys(each.term for each in found):
        rows = []
        for quantity, heading in headings.items():
            rows.append(group_row(heading))
            rows += [
                level_row(
                    level_text(each.of) or quantity_text(quantity),
                    estimate_text(each),
                    p_cell(each),
                )
                for each in found
                if (each.quantity, each.term) == (quantity, term)
            ]
        yield TableBlock(
            caption=f"The joint effects of {term_text(study, term)}, from '{analysis_text(shown)}'",
            header=["", "Estimate (95% CI)", "p"],
            rows=rows,
            footnote=footnote,
        )


def additive_text(shown: Shown, cite: Citations) -> Iterator[str]:
    if any(each.quantity == "reri" for each in shown.result.estimates):
        yield (
            "Additive interaction was measured by the relative excess risk due to interaction, "
            f"with limits by the method of variance estimates recovery {cite('mover')}."
        )
