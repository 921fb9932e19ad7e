"""What the report shows where the matching biases a method."""

from studybase.report.formatting import estimate_text
from tests.report.studies import publish, registry_and_survey

THIN = {"design": "density", "match": "sex", "calipers": {"age": 0.5}, "formula": "x"}
ANALYSES = {"whole": THIN | {"method": "full"}, "paired": THIN | {"method": "pairs"}}
BESIDE, SIZES = "Estimates that the matching biases", "Respondents in a case's"


def test_the_estimate_from_pairs_stands_beside_a_biased_one(tmp_path):
    published = publish(*registry_and_survey(ANALYSES), tmp_path)
    assert "thin-risk-sets" in published.publication.open_codes
    both = [estimate_text(published.results[name].estimates[0]) for name in ANALYSES]
    assert list(published.cells(BESIDE, "Yes")) == both
    sizes = published.results["whole"].set_sizes
    assert list(published.cells(SIZES, "Both analyses")) == list(map(str, sizes))


def test_small_sets_are_not_counted_under_disclosure_control(tmp_path):
    study = registry_and_survey(ANALYSES, disclosure={"suppress_below": 20})
    published = publish(*study, tmp_path)
    assert max(published.results["whole"].set_sizes) < 20
    assert not any(cell.isdigit() for cell in published.cells(SIZES, "Both analyses"))
