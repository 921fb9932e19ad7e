"""What "Since the last run" and a test across subgroups could give away."""

import numpy as np
import polars as pl

from studybase.disclosure.changes import Changes, SourceChange
from tests.report.studies import counted, kept, publish

TABLE = {"design": "cumulative", "method": "table", "formula": "x"}
VARIABLES = {"x": {"levels": ["A", "B"]}, "area": {"levels": ["N", "S", "W"]}}
PLENTY = {("A", "N"): (200, 300), ("A", "S"): (150, 320), ("A", "W"): (120, 280)}
PLENTY |= {("B", "N"): (90, 100), ("B", "S"): (53, 70), ("B", "W"): (140, 130)}


def run_twice(folder, then, now, analyses, variables=None):
    first = publish(*counted(then, analyses, variables, disclosure="cms"), folder / "then")
    old, new = (sum(cases for cases, _ in cells.values()) for cells in (then, now))
    change = SourceChange(
        source="all", added=new - old, removed=0, changed=0, cases_before=old, cases_after=new
    )
    changes = Changes(sources=[change], before=kept(first.results), history=[])
    return publish(*counted(now, analyses, variables, disclosure="cms"), folder / "now", changes)


def earlier_ratios(published):
    [table] = published.tables("Estimates before")
    return [row.cells[1] for row in table.rows if row.style != "group"]


def test_the_cases_added_do_not_give_a_count_that_was_small(tmp_path):
    """B's ratio has not moved, so all the new cases are at C, which now has 53."""
    cells = {"A": (400, 500), "B": (300, 200)}
    then, now = (cells | {"C": (cases, 60)} for cases in (3, 53))
    published = run_twice(tmp_path, then, now, {"main": TABLE})
    assert published.cells("Table 2", "C")[0].startswith("53 ")
    assert not {"703", "50"} & set(published.cells("Eligible cases", "all"))


def test_the_other_subgroups_earlier_ratios_do_not_give_a_count_that_was_small(tmp_path):
    then = PLENTY | {("B", "S"): (3, 70), ("B", "N"): (70, 100), ("B", "W"): (100, 130)}
    published = run_twice(tmp_path, then, PLENTY, {"main": TABLE | {"by": "area"}}, VARIABLES)
    assert earlier_ratios(published) == ["hidden"] * 4


def test_earlier_ratios_are_shown_if_nothing_was_small(tmp_path):
    then = PLENTY | {("B", "S"): (23, 70), ("B", "N"): (70, 100)}
    published = run_twice(tmp_path, then, PLENTY, {"main": TABLE | {"by": "area"}}, VARIABLES)
    assert "hidden" not in earlier_ratios(published)
    assert published.cells("Eligible cases", "all")[1] == "50"


def test_analyses_that_differed_by_a_few_do_not_both_give_their_earlier_ratios(tmp_path):
    analyses = {
        "wide": TABLE | {"where": "area <> 'W'"},
        "narrow": TABLE | {"where": "area = 'N'"},
    }
    then = PLENTY | {("B", "S"): (3, 70), ("B", "N"): (70, 100)}
    assert "hidden" in earlier_ratios(run_twice(tmp_path, then, PLENTY, analyses, VARIABLES))


def test_the_degrees_of_freedom_across_subgroups_do_not_count_those_in_none(tmp_path):
    random = np.random.default_rng(1)
    rows = pl.DataFrame(
        {
            "ill": np.arange(900) % 2,
            "age": random.uniform(20, 80, 900),
            "area": [None] * 3 + list(random.choice(["N", "S", "W"], 897)),
            "w": random.uniform(1, 9, 900),
        }
    )
    study = {
        "variables": {"age": {}, "area": VARIABLES["area"]},
        "sources": {"all": {"role": "both", "case": "ill", "survey": {"weight": "w"}}},
        "analyses": {"main": {"design": "cumulative", "formula": "age", "by": "area"}},
        "disclosure": "cms",
    }
    published = publish(study, {"all": rows}, tmp_path)
    assert published.results["main"].tests[-1].denominator_df
    test = published.one("tests", quantity="heterogeneity")
    assert test["p_value"] and not test["denominator_df"]
