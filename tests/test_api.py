import re
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import studybase
from studybase.example import TRUE_RATIO, write_example
from tests.analysis.registry import make_data, make_study

DOCS = Path(__file__).parents[1] / "docs"
ANALYSES = {"main": {"design": "density", "formula": "exposed + sex"}}


def python_examples():
    return re.findall(
        r"```python\n(.*?)```", (DOCS / "reference/python.md").read_text("utf-8"), re.S
    )


def test_the_public_names_are_these_and_all_resolve():
    assert studybase.__all__ == [
        "Plan",
        "Results",
        "StudyError",
        "StudyWarning",
        "fit",
        "plan",
        "run",
    ]
    assert all(getattr(studybase, name).__doc__ for name in studybase.__all__)


def test_the_documented_fit_finds_its_ratio():
    names = {}
    exec(python_examples()[0], names)
    row = names["results"].estimates.row(0, named=True)
    assert row["conf_low"] < (0.4 / 0.6) / (0.25 / 0.75) < row["conf_high"]


def test_the_documented_run_gives_the_numbers_of_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study, names = write_example(tmp_path / "demo"), {}
    exec(python_examples()[1], names)
    with pytest.warns(UserWarning, match="weights-ignored"):
        in_memory = studybase.fit(study)
    for table in ("estimates", "tests", "analyses"):
        assert_frame_equal(
            getattr(names["results"], table), getattr(in_memory, table), check_exact=True
        )
    first = in_memory.estimates.unique("analysis", keep="first")
    covers = (pl.col("conf_low") < TRUE_RATIO) & (pl.col("conf_high") > TRUE_RATIO)
    assert dict(first.select("analysis", covers).rows()) == {
        "pairs": True,
        "sample": True,
        "full": True,
        "unweighted": False,
    }


def test_a_failed_analysis_warns_and_leaves_the_others():
    empty = {"none": ANALYSES["main"] | {"where": "age > 100"}}
    with pytest.warns(UserWarning, match="none: not fitted. No cases are left"):
        results = studybase.fit(make_study(analyses=ANALYSES | empty), make_data(1))
    assert results.analyses["status"].to_list() == ["ok", "failed"]
    assert set(results.estimates["analysis"]) == {"main"}


def test_a_frame_for_no_source_is_an_error():
    data = make_data(1)
    with pytest.raises(studybase.StudyError, match="Did you mean 'survey'"):
        studybase.fit(
            make_study(analyses=ANALYSES), {"registry": data["registry"], "survy": data["survey"]}
        )
