"""`accept`, in the report and from Python."""

import warnings

import pytest

import studybase
from studybase.report.document import Heading, Paragraph
from tests.methods.rates.studies import RATES, census
from tests.report.studies import publish
from tests.support import frames

CODE, OTHER, REASON = "unreliable-rates", "rates-need-review", "Rare by nature, <b>as expected</b>."


def few_cases(accept=None, **analyses):
    """Three cases are unexposed, so their rate is unreliable."""
    study, data = census(cases=(1, 2, 40, 120), accept=accept)
    keys = {name: RATES | {"years": 1} | own for name, own in (analyses or {"a": {}}).items()}
    return study | {"analyses": keys}, frames(data)


def paragraphs(published, code):
    """The heading above each paragraph that gives this code, and the paragraph."""
    heading = ""
    for block in published.publication.blocks:
        if isinstance(block, Heading) and block.level == 2:
            heading = block.text
        elif isinstance(block, Paragraph) and code in block.codes:
            yield heading, block


def test_a_warning_stands_at_the_top_with_its_code(tmp_path):
    published = publish(*few_cases(), tmp_path)
    assert [(at, each.style) for at, each in paragraphs(published, CODE)] == [("", "warning")]
    assert published.publication.open_codes == [CODE]
    assert published.one("notes", code=CODE, warning="true")["accepted"] == ""


@pytest.mark.parametrize("keys", [{"accept": {CODE: REASON}}, {"a": {"accept": {CODE: REASON}}}])
def test_an_accepted_warning_moves_to_diagnostics_with_its_reason(tmp_path, keys):
    published = publish(*few_cases(**keys), tmp_path)
    [(heading, paragraph)] = paragraphs(published, CODE)
    assert (heading, paragraph.style) == ("Diagnostics", "note") and REASON in paragraph.text
    assert not published.publication.open_codes and not published.paragraphs("warning")
    assert published.one("notes", code=CODE, warning="true")["accepted"] == REASON
    assert not published.csv("notes", code="accepted-but-not-raised")


def test_one_analysis_accepts_for_itself_and_its_subgroups_alone(tmp_path):
    study = few_cases(a={"accept": {CODE: REASON}, "by": "band"}, b={"by": "band"})
    published = publish(*study, tmp_path)
    rows = published.csv("notes", code=CODE)
    assert {(row["analysis"], row["accepted"]) for row in rows} == {("a", REASON), ("b", "")}
    assert published.publication.open_codes == [CODE]


def test_an_analysis_accepts_the_warnings_of_its_own_where(tmp_path):
    def with_gaps(**keys):
        study, data = few_cases(a={"where": "band = 'young'"} | keys)
        data["people"][1, "band"] = None
        return publish(study, data, tmp_path / str(len(keys)))

    for folder in "01":
        (tmp_path / folder).mkdir()
    [row] = [row for row in with_gaps().csv("notes") if row["text"].startswith("analyses.a.where")]
    published = with_gaps(accept={row["code"]: REASON})
    assert published.one("notes", text=row["text"])["accepted"] == REASON
    assert not published.csv("notes", code="accepted-but-not-raised")


def on_ages(**analyses):
    """The cases' ages have fractions, and the controls' do not."""
    ages = [float(age) for age in range(20, 80)]
    study = {
        "variables": {"age": {"top_code": 80}, "x": {}},
        "sources": {"a": {"role": "cases"}, "b": {"role": "controls", "represents": "noncases"}},
        "analyses": {
            name: {"design": "cumulative", "formula": "x"} | keys for name, keys in analyses.items()
        },
    }
    x = [0, 1, 1] * 20
    data = {"a": {"age": [age + 0.3 for age in ages], "x": x}, "b": {"age": ages, "x": x[::-1]}}
    return study, frames(data)


@pytest.mark.parametrize(
    ("code", "keys"),
    [
        ("limit-above-top-code", {"where": "age < 85"}),
        ("limit-above-top-code", {"formula": "x + I(age < 85)"}),
        ("exact-and-whole-ages", {"formula": "x + age"}),
    ],
)
def test_a_warning_from_the_sources_is_accepted_by_the_analysis_that_it_is_about(
    tmp_path, code, keys
):
    study = on_ages(one=keys | {"accept": {code: REASON}}, one_more=keys)
    published = publish(*study, tmp_path)
    assert [row["accepted"] for row in published.csv("notes", code=code)] == [REASON, ""]
    assert not published.csv("notes", code="accepted-but-not-raised")


def test_a_warning_from_the_sources_is_said_once_for_the_analyses_that_share_it(tmp_path):
    published = publish(*on_ages(one={"formula": "age"}, two={"formula": "x + age"}), tmp_path)
    assert len(list(paragraphs(published, "exact-and-whole-ages"))) == 1


@pytest.mark.parametrize("accept", [{}, {"variance-ignores-design": REASON}])
def test_a_table_points_to_the_top_only_if_a_warning_is_there(tmp_path, accept):
    study, data = on_ages(one={"variance": "model", "accept": accept})
    study["sources"]["b"]["survey"] = {"weight": "age"}
    page = publish(study, data, tmp_path).publication.model_dump_json()
    assert ("at the top of the report" in page) == (not accept)


def test_a_code_that_is_not_raised_gets_a_note(tmp_path):
    analyses = {"a": {}, "b": {"formula": "band", "accept": {CODE: REASON}}}
    published = publish(*few_cases({OTHER: REASON}, **analyses), tmp_path)
    rows = published.csv("notes", code="accepted-but-not-raised", warning="false")
    assert [(row["analysis"], OTHER in row["text"]) for row in rows] == [("", True), ("b", False)]


def test_a_failed_analysis_may_yet_raise_what_it_accepts(tmp_path):
    failing = {"where": "x = 'a' AND x = 'b'", "accept": {CODE: REASON}}
    published = publish(*few_cases({CODE: REASON}, a=failing), tmp_path)
    assert published.results["a"].status == "failed"
    assert not published.csv("notes", code="accepted-but-not-raised")


@pytest.mark.parametrize(
    ("accept", "message"),
    [
        ({"unreliable-rate": REASON}, "Did you mean 'unreliable-rates'"),
        ({"nothing-to-impute": REASON}, "not a warning"),
        ({CODE: " "}, "say in words why"),
        ({CODE: "yes"}, "say in words why"),
        ({CODE: "1"}, "say in words why"),
        ({CODE: "YOUR REASON"}, "say in words why"),
        ({CODE: None}, CODE),
        ([CODE], "accept"),
    ],
)
def test_a_mistake_under_accept_is_an_error(accept, message):
    for study, data in (few_cases(accept), few_cases(a={"accept": accept})):
        with pytest.raises(studybase.StudyError, match=message):
            studybase.fit(study, data)


def test_python_warns_with_the_code_unless_it_is_accepted():
    with pytest.warns(studybase.StudyWarning, match=CODE) as raised:
        studybase.fit(*few_cases())
    assert [each.message.code for each in raised] == [CODE]
    with warnings.catch_warnings(action="error"):
        studybase.fit(*few_cases({CODE: REASON}))
