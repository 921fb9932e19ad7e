"""The report of an analysis that is corrected for misclassification."""

import pytest

from studybase.report.assemble import render
from studybase.report.document import BiasFigure, Paragraph
from tests.report.studies import counted, publish

CORRECTED = {"design": "cumulative", "method": "table", "formula": "x"} | {
    "misclassified": {"x": {"cases": {"sensitivity": 0.8, "specificity": 0.95}}}
}


def test_it_has_the_assumptions_both_estimates_and_where_the_ratio_is_one(tmp_path):
    study = counted({"No": (600, 1500), "Yes": (400, 500)}, {"main": CORRECTED})
    published = publish(*study, tmp_path)
    blocks = published.publication.blocks
    text = " ".join(each.text for each in blocks if isinstance(each, Paragraph))
    assert "sensitivity of 80% and a specificity of 95% for 'Yes'" in text
    assert "in the controls without error" in text
    corrected, recorded = published.cells("Odds ratios with and without the correction", "Yes")
    assert corrected.startswith("2.6") and recorded.startswith("2.00")  # 3 * 0.35 / 0.4
    assert float(published.one("uncorrected")["estimate"]) == pytest.approx(2)
    [figure] = [each for each in blocks if isinstance(each, BiasFigure)]
    assert "would be 1 at a specificity of 73.3%" in figure.caption
    render(published.publication, tmp_path)
    assert "Specificity in the cases" in (tmp_path / f"figures/{figure.name}.svg").read_text()
