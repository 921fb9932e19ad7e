"""What the report says."""

import re

import pytest

from studybase.analysis.result import AnalysisResult, Estimate
from studybase.disclosure.changes import Changes, PastRun, SourceChange
from studybase.disclosure.digits import Cut
from studybase.load import parse_study
from studybase.methods.catalog import DESIGNS
from studybase.report.document import ForestFigure
from studybase.report.figures.scale import ratio_range, ratio_ticks
from studybase.report.formatting import estimate_text
from studybase.report.sections.descriptions import method_text
from studybase.report.sections.estimators import estimator_text
from studybase.report.sections.references import Citations
from studybase.study.analysis import Analysis
from tests.report.studies import counted, kept, publish, registry_and_survey

DENSITY = {"design": "density", "formula": "x + sex"}
TABLE = {"main": {"design": "cumulative", "method": "table", "formula": "x"}}
HISTORY = [
    PastRun(number=1, date="2024-01-31", changed=[]),
    PastRun(number=2, date="2024-02-29", changed=["file r.csv"]),
]


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    analyses = {
        "failed": DENSITY
        | {"design": "cumulative", "method": "stratified-weights", "strata": "age"},
        "unweighted": DENSITY | {"method": "unweighted"},
        "sample": DENSITY | {"match": "sex", "formula": "x", "controls_per_case": 3},
        "full": DENSITY | {"method": "full", "ties": "efron"},
        "rescaled": DENSITY | {"design": "cumulative"},
    }
    return publish(*registry_and_survey(analyses), tmp_path_factory.mktemp("document"))


def test_it_opens_with_the_first_valid_estimate(published):
    each = published.results["sample"].estimates[0]
    interval = f"{each.estimate:.2f} (95% CI {each.conf_low:.2f} to {each.conf_high:.2f})"
    finding = f"rate ratio for x (Yes against No) was {interval}"
    assert published.publication.blocks[0].text.startswith(f"The {finding}, matched on sex.")
    assert published.publication.headlines[0] == f"sample: the {finding}"
    assert published.publication.headlines[1].startswith("unweighted (biased): ")
    assert published.publication.headlines[-1].endswith("at the top of the report.")


def test_a_biased_estimate_opens_only_if_alone_and_says_so(tmp_path):
    alone = publish(*registry_and_survey({"u": DENSITY | {"method": "model"}}), tmp_path)
    assert alone.publication.blocks[0].text.startswith("Biased method")
    (forest,) = (b for b in alone.publication.blocks if isinstance(b, ForestFigure))
    assert (forest.rows[1].label, forest.rows[1].biased) == ("u (biased)", True)


def test_a_failure_is_explained_without_private_values(published):
    failed = published.results["failed"]
    assert failed.message in published.paragraphs("warning")[0]
    assert "Strata with no controls" in failed.private_message
    assert "Strata with no controls" not in published.text


def test_each_analysis_has_its_survey_share_and_naive_interval(published):
    for name in ("unweighted", "sample", "full", "rescaled"):
        each = published.results[name].estimates[0]
        _, naive, share, *_ = published.cells(
            "The uncertainty", name + " (biased)" * (name == "unweighted")
        )
        assert naive == f"{each.naive_conf_low:.2f} to {each.naive_conf_high:.2f}"
        assert share == f"{each.survey_share:.0%}"


def test_sample_and_full_come_with_their_caveat(published):
    assert any("'full') estimate the same ratio only if" in t for t in published.paragraphs())


def test_a_rescaled_fit_has_the_population_fit_beside_it(published):
    (comparison, _), caption = (
        published.results["rescaled"].block("weighting"),
        "Risk ratios with rescaled",
    )
    assert published.cells(caption, "Yes")[1:3] == [
        estimate_text(comparison),
        f"{comparison.relative_efficiency:.2f}",
    ]
    assert "a check on the model, gives p" in published.tables(caption)[0].footnote


def test_the_methods_say_what_ran_and_cite_what_is_listed(published):
    text = " ".join(published.paragraphs("body"))
    assert "up to 3 controls" in text
    assert "Efron's method" in text
    assert "The analysis 'failed'" not in text
    cited = re.findall(r"\[(\d+)\]", text + published.tables("Items of the STROBE")[0].caption)
    listed = [each.split(".")[0] for each in published.paragraphs("reference")]
    assert list(dict.fromkeys(cited)) == listed


@pytest.mark.parametrize("design", DESIGNS)
def test_every_method_has_words_of_its_own(design):
    study, texts = parse_study(registry_and_survey({})[0]), set()
    for method in DESIGNS[design]:
        analysis = Analysis(design=design, method=method, formula="x", strata=["sex"], ratio=2)
        labels = {"name": "a", "design": design, "method": method, "exposure": "x"}
        result = AnalysisResult(**labels, status="ok", measure="odds_ratio", variance="model")
        texts |= {method_text(analysis), estimator_text(study, analysis, result, Citations())}
    assert len(texts) == 2 * len(DESIGNS[design])


def test_a_study_with_no_fitted_analysis_still_has_a_report(tmp_path):
    study, data = registry_and_survey({"main": DENSITY})
    study["sources"]["survey"]["survey"]["calibrate"] = {"sex": {"F": 10}, "x": {"No": 5}}
    published = publish(study, data, tmp_path)
    assert published.publication.blocks[0].text.startswith("No analysis could be fitted")
    assert published.cells("Table 1", "People") == ["600", "600"]


def rerun(folder, added, **more):
    before = publish(*counted({"No": (412, 633), "Yes": (287, 191)}, TABLE), folder / "before")
    counts = {"added": added, "removed": 0, "changed": 0}
    change = SourceChange(source="all", cases_before=699, cases_after=699 + added, **counts)
    changes = Changes(sources=[change], before=kept(before.results), history=HISTORY)
    study = counted({"No": (412, 633), "Yes": (287 + added, 191)}, TABLE, **more)
    published = publish(*study, folder / "after", changes)
    assert published.csv("estimates") == publish(*study, folder / "scratch").csv("estimates")
    return published


@pytest.mark.parametrize("disclosure", [None, "cms"])
def test_since_the_last_run(tmp_path, disclosure):
    published = rerun(tmp_path, 37, disclosure=disclosure)
    assert published.cells("Eligible cases, compared", "all") == ["699", "37", "0", "736", "0"]
    before, now = published.cells("Estimates before", "x: Yes, odds ratio")
    assert (before[:4], now[:4]) == ("2.31", "2.61")
    assert published.cells("The latest runs", "2") == ["2024-02-29", "file r.csv"]


def test_a_small_change_cannot_be_had_from_before_and_after(tmp_path):
    published = rerun(tmp_path, 3, disclosure="cms")
    assert published.cells("Eligible cases, compared", "all") == [
        "≈700",
        "hidden",
        "0",
        "≈700",
        "0",
    ]
    assert published.cells("Estimates before", "x: Yes, odds ratio")[0] == "hidden"
    assert any("Release only one" in text for text in published.paragraphs("warning"))


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((1.877, 1.7, 2.094), "1.88 (1.70 to 2.09)"),
        ((1.00312, 1.00205, 1.00419), "1.0031 (1.0021 to 1.0042)"),
        ((0.004, 0.0002, 0.3), "0.004 (0.0002 to 0.30)"),
        ((1234.5, 99.0, 15_000.2), "1,234 (99.00 to 15,000)"),
        ((float("inf"), 2.76, float("inf")), "∞ (2.76 to ∞)"),
        ((0.0, 0.0, 0.52), "0 (0 to 0.52)"),
        ((-0.25, -0.5, 0.125), "−0.25 (−0.50 to 0.12)"),
        ([Cut.of(each, 1) for each in (21.1, 19.8, 22.4)], "21.1 (19.8 to 22.4)"),
        ((None, None, None), "not estimable"),
    ],
)
def test_intervals_have_the_digits_they_need(values, text):
    limits = dict(zip(("estimate", "conf_low", "conf_high"), values, strict=True))
    assert (
        estimate_text(Estimate(quantity="odds_ratio", estimate=None).model_copy(update=limits))
        == text
    )


@pytest.mark.parametrize("values", [(1.001, 1.004), (0.7, 2.2), (0.2, 0.9), (1e-9, 1e9), (3, 900)])
def test_an_axis_has_several_ticks_and_one_at_1(values):
    ticks = ratio_ticks(*ratio_range(values), gap=0.14)
    assert 1 in ticks
    assert 3 <= len(ticks) <= 8
