"""Interventions and indirect ratios in the report, in "Since the last run" and under disclosure."""

import polars as pl
import pytest

from studybase.disclosure.changes import Changes
from tests.report.studies import kept, publish

RATES = {"design": "rates", "years": 1}
CHANGES = {"all-x": {"x": "A"}, "x": {"x": "CASE WHEN sex = 'F' THEN 'A' ELSE x END"}}
ANALYSES = {
    "indirect": RATES | {"method": "indirect", "formula": "x", "strata": "sex"},
    "modelled": RATES | {"method": "poisson", "formula": "x", "intervene": CHANGES},
}


def published(folder, exposed_women=60, changes=None, analyses=ANALYSES, **more):
    cells = {"x": list("AABB"), "sex": list("FMFM")}
    data = {
        "deaths": cells | {"n": [100, 140, exposed_women, 180]},
        "census": cells | {"n": [50_000, 30_000, 10_000, 30_000]},
    }
    study = {
        "variables": {"x": {"levels": ["A", "B"]}, "sex": {"levels": ["F", "M"]}},
        "sources": {
            "deaths": {"role": "cases", "count": "n"},
            "census": {"role": "controls", "represents": "population", "count": "n"},
        },
        "analyses": analyses,
    }
    return publish(study | more, {k: pl.DataFrame(v) for k, v in data.items()}, folder, changes)


def test_each_has_its_table_and_is_compared_with_the_last_run(tmp_path):
    first = published(tmp_path / "then")
    assert first.cells("The cases that each", "all-x")[0].startswith("120 (")
    assert first.cells("Observed and expected", "B")[:2] == ["240", "186.7"]
    assert any("x was set to A where sex was F" in text for text in first.paragraphs())
    now = published(tmp_path / "now", 90, Changes(before=kept(first.results)))
    [table] = now.tables("Estimates before and now")
    compared = {row.cells[0]: row.cells[1:] for row in table.rows}
    assert [cell[:3] for cell in compared["all-x, cases averted"]] == ["120", "150"]
    assert len(set(compared["x: A, standardized ratio"])) == 2


def test_subgroups_have_their_rows(tmp_path):
    analyses = {name: keys | {"by": "sex"} for name, keys in ANALYSES.items()}
    found = published(tmp_path, analyses=analyses)
    assert found.cells("The cases that each", "sex: F")[0].startswith("40.0")
    assert sum(row.cells[0] == "B" for row in found.tables("Observed and")[0].rows) == 3


@pytest.mark.parametrize(("exposed_women", "is_hidden"), [(60, False), (3, True)])
@pytest.mark.parametrize("name", ANALYSES)
def test_a_few_cases_in_a_cell_that_no_table_shows_hide_them(
    tmp_path, name, exposed_women, is_hidden
):
    found = published(tmp_path, exposed_women, analyses={name: ANALYSES[name]}, disclosure="cms")
    new = (
        "cases_averted",
        "impact_fraction",
        "rate_averted",
        "standardized_ratio",
        "expected_cases",
    )
    rows = [row for row in found.csv("estimates") if row["quantity"] in new]
    assert {not row["estimate"] for row in rows} == {is_hidden}
