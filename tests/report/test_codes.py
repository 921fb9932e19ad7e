import polars as pl
import pytest

from tests.report.studies import publish

DATA = pl.DataFrame(
    {
        "icd": ["X700", "X700", "Y870", "I219", "I219"],
        "x": [0, 1, 1, 0, 1],
        "n": [500, 523, 2, 700, 800],
    }
)


@pytest.mark.parametrize(
    ("disclosure", "in_file", "in_report"),
    [
        ({}, ["1023", "2"], "1,023"),
        ({"disclosure": {"suppress_below": 10}}, ["", ""], "≈1,000"),
    ],
)
def test_the_people_found_by_each_code_are_counts_like_any(
    tmp_path, disclosure, in_file, in_report
):
    source = {"role": "both", "case": "HAS_CODE(icd, 'X60-X84, Y87.0')", "count": "n"}
    study = {
        "variables": {"x": {}},
        "sources": {"all": source},
        "analyses": {"main": {"design": "cumulative", "formula": "x"}},
    }
    published = publish(study | disclosure, {"all": DATA}, tmp_path)
    assert [row["people"] for row in published.csv("codes", key="case")] == in_file
    (table,) = published.tables("People found by each code")
    assert table.rows[0].cells[2:] == ["X60-X84", in_report]
    assert (table.rows[1].cells[3] == "2") == (not disclosure)
