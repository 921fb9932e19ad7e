"""The CSV files and the workbook."""

import math
import re
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from studybase.analysis.result import Estimate
from studybase.report.document import Publication
from studybase.report.result_frames import e_values, result_frames
from studybase.report.spreadsheets import write_tables
from tests.report.studies import publish, registry_and_survey

ANALYSES = {
    "biased": {"design": "density", "method": "unweighted", "formula": "x + sex"},
    "drawn": {"design": "density", "formula": "x + sex"},
    "rescaled": {"design": "cumulative", "formula": "x * sex + age", "attributable": ["x"]},
    "curved": {"design": "cumulative", "formula": "bs(age, df=3)"},
    "failed": {"design": "cumulative", "formula": "x", "where": "age > 200"},
}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    return publish(*registry_and_survey(ANALYSES), tmp_path_factory.mktemp("tables"))


def test_estimates_keep_full_precision_and_one_row_each(published):
    rows = published.csv("estimates")
    keys = [tuple(row.values())[:4] for row in rows]
    assert len(set(keys)) == len(keys)
    assert [float(row["estimate"]) for row in rows] == [
        each.estimate for result in published.results.values() for each in result.estimates
    ]
    assert (
        float(published.one("estimates", analysis="rescaled", quantity="intercept")["estimate"]) < 0
    )


def test_the_api_has_the_same_tables(published):
    for name, frame in result_frames(published.results).items():
        path = published.folder / "tables" / f"{name}.csv"
        assert pl.read_csv(path, schema=frame.schema).fill_null("").equals(frame.fill_null(""))


def test_biased_methods_are_marked(published):
    for table in ("estimates", "tests", "analyses", "table2"):
        marked = {row["analysis"] for row in published.csv(table, biased="true")}
        assert marked == {"biased"}
        assert not published.csv(table, analysis="biased", biased="false")


def test_a_failed_analysis_has_a_message_and_no_estimate(published):
    row = published.one("analyses", analysis="failed")
    assert (row["status"], row["message"]) == ("failed", published.results["failed"].message)
    for table in ("estimates", "tests", "table2"):
        assert published.csv(table, analysis="failed") == []


def test_table_1_against_numpy(published):
    survey = registry_and_survey(ANALYSES)[1]["survey"]
    weight, age, exposed = survey["w"].to_numpy(), survey["age"].to_numpy(), survey["x"] == "Yes"
    row = published.one("table1", group="controls", level="Yes")
    assert int(row["people"]) == exposed.sum()
    assert float(row["percent"]) == pytest.approx(100 * np.average(exposed, weights=weight))
    row, mean = (
        published.one("table1", group="controls", variable="age"),
        np.average(age, weights=weight),
    )
    variance = np.average((age - mean) ** 2, weights=weight) * len(age) / (len(age) - 1)
    assert (float(row["mean"]), float(row["std_dev"])) == pytest.approx((mean, variance**0.5))


def test_table_1_counts_missing_values_and_shares_the_period_between_waves(tmp_path):
    study, data = registry_and_survey({}, period={"start": 1, "end": 400})
    wave = study["sources"].pop("survey")
    study["sources"]["early"] = wave | {"covers": {"start": 1, "end": 100}}
    study["sources"]["late"] = wave | {"covers": {"start": 101, "end": 400}}
    survey = data.pop("survey").with_columns(w=pl.lit(10.0))
    data |= {"early": survey.with_columns(sex=pl.lit(None, pl.String)), "late": survey}
    published = publish(study, data, tmp_path)
    assert published.cells("Table 1", "Weighted total") == ["600", "6,000"]
    assert published.cells("Table 1", "Missing") == ["0", "600 (25.0%)"]
    assert published.cells("The harmonized", "Missing") == ["0", "600 (100.0%)", "0"]


def test_table_2_lines_counts_up_with_ratios(published):
    result = published.results["drawn"]
    reference, exposed = published.csv("table2", analysis="drawn", variable="x")
    assert (reference["reference"], reference["adjusted_estimate"]) == ("true", "")
    assert (int(exposed["cases"]), int(exposed["controls"])) == (
        result.counts[1].cases,
        result.counts[1].controls,
    )
    assert float(exposed["crude_estimate"]) == result.block("crude")[0].estimate
    assert float(exposed["adjusted_conf_low"]) == result.estimates[0].conf_low


@pytest.mark.parametrize("disclosure", [None, {"suppress_below": 200}])
def test_tables_are_byte_identical(tmp_path, disclosure):
    def written(folder):
        publish(*registry_and_survey(ANALYSES, disclosure=disclosure), folder)
        return {path.name: path.read_bytes() for path in (folder / "tables").iterdir()}

    assert written(tmp_path / "one") == written(tmp_path / "two")
    with zipfile.ZipFile(tmp_path / "one" / "tables" / "tables.xlsx") as workbook:
        assert b">2000-01-01T00:00:00Z<" in workbook.read("docProps/core.xml")
        assert {entry.date_time[0] for entry in workbook.infolist()} == {1980}


def test_the_publication_survives_json(published):
    text = published.publication.model_dump_json()
    assert Publication.model_validate_json(text) == published.publication


def test_formulas_stay_text_and_plain_levels_stay_as_typed(tmp_path):
    formulas = ["=SUM(A1)", "+1+1", "-2+3*A1", "@cmd", " =1", "\t=1", "-1+cmd|' /C calc'!A0"]
    plain = ["80+ g", "75+", "<25", "-1", "-5--1", "-2.5-<0", "++", "a=b", "農業"]
    numbers = np.linspace(-1, 1, len(formulas + plain))
    write_tables({"t": pl.DataFrame({"text": formulas + plain, "n": numbers})}, tmp_path)
    written = pl.read_csv(tmp_path / "t.csv")
    assert written["text"].to_list() == [f"'{text}" for text in formulas] + plain
    assert written["n"].to_list() == numbers.tolist()
    with zipfile.ZipFile(tmp_path / "tables.xlsx") as workbook:
        assert b"<f>" not in workbook.read("xl/worksheets/sheet1.xml")
    sheet = pl.read_excel(tmp_path / "tables.xlsx")
    assert sheet["text"].to_list() == formulas + plain
    assert sheet["n"].to_list() == pytest.approx(numbers)


@pytest.mark.parametrize(
    ("interval", "expected"),
    [
        ((3.9, 1.8, 8.7), (3.9 + math.sqrt(3.9 * 2.9), 3.0)),
        ((0.5, 0.2, 0.8), (2 + math.sqrt(2), 1.25 + math.sqrt(1.25 * 0.25))),
        ((2.0, 0.9, 4.0), (2 + math.sqrt(2), 1.0)),
        ((math.inf, 2.0, math.inf), (None, 2 + math.sqrt(2))),
    ],
)
def test_e_values(interval, expected):
    values = dict(zip(("estimate", "conf_low", "conf_high"), interval, strict=True))
    assert e_values(Estimate(quantity="risk_ratio", **values)) == pytest.approx(expected)


def test_the_docs_name_every_table_and_column(published):
    docs = (Path(__file__).parents[2] / "docs" / "reference/report.md").read_text(encoding="utf-8")
    sections = {part.split("`")[1]: part for part in docs.split("\n### ")[1:] if part[0] == "`"}
    common = set(re.findall(r"`(\w+)`", docs.partition("## Tables")[2].partition("\n### ")[0]))
    for path in (published.folder / "tables").glob("*.csv"):
        named = set(re.findall(r"`(\w+)`", sections[path.name]))
        assert set(pl.read_csv(path).columns) <= named | common, path.name
