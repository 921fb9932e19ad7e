"""The items of the STROBE checklist that the report answers."""

from studybase.disclosure.release import Release
from studybase.methods.catalog import method_of
from studybase.report.document import TableBlock, row
from studybase.report.interactions import partners, placed_contrasts
from studybase.report.ratios import ratio_rows
from studybase.report.result_frames import e_values
from studybase.report.sections import descriptions
from studybase.report.sections.table2 import has_crude


def strobe(release: Release, citation: str) -> TableBlock:
    study, fitted = release.study, descriptions.fitted(release)
    analyses = [study.analyses[shown.result.name] for shown in fitted]
    has_criteria = any(a.match or a.calipers for a in analyses)
    is_matched = has_criteria or any(method_of(a).in_matched_sets for a in analyses)
    has_subgroups = any(a.where or a.by for a in analyses) or any(
        partners(shown, shown.result.exposure) for shown in fitted
    )
    has_cuts = any(study.variables[name].cuts for a in analyses for name in a.variables)
    ratios = [each.estimate for shown in fitted for each in placed_contrasts(study, shown)]
    has_levels = any(
        each.term == (shown.result.exposure,) and each.level
        for shown in fitted
        for each in ratio_rows(shown)
    )
    items: dict[str, list[tuple[str, object]]] = {
        "Methods": [
            ("4, study design", fitted),
            ("5, dates but not the setting", study.period),
            ("6a, eligibility and sources but not their rationale", study.outcome),
            ("6b, matching criteria", has_criteria),
            ("7, outcome, exposures and confounders, by name", fitted and study.outcome),
            ("11, grouping of quantitative variables", has_cuts),
            ("12a, statistical methods", fitted),
            ("12b, subgroups and interactions", has_subgroups),
            ("12c, missing data", fitted),
            ("12d, how matching was addressed", is_matched),
            ("12e, sensitivity analysis by E-values", any(any(e_values(r)) for r in ratios)),
        ],
        "Records": [
            ("13, numbers at each stage, reasons and a flow diagram", True),
            ("14, characteristics of participants, and missing values", True),
        ],
        "Results": [
            ("15, numbers in each category of exposure", has_levels),
            ("16a, unadjusted and adjusted estimates", any(has_crude(study, s) for s in fitted)),
            ("16b, boundaries of categories", has_cuts),
            ("17, other analyses", len(fitted) > 1 or has_subgroups),
        ],
    }
    answered = {place: [item for item, is_so in own if is_so] for place, own in items.items()}
    return TableBlock(
        caption=f"Items of the STROBE checklist {citation} that this report answers",
        header=["Where", "Items"],
        rows=[row(place, "; ".join(own)) for place, own in answered.items() if own],
        text_columns=2,
        footnote="The rest is for the authors, among it the rationale, the setting, how outcome "
        "and exposure were measured, sources of bias, study size, discussion and funding.",
    )
