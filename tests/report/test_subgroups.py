"""Subgroups, outcomes and joint effects in the report, and an attack on their tables."""

import itertools

import numpy as np
import polars as pl
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from studybase.disclosure import decoys, protect
from studybase.disclosure.changes import Changes
from studybase.report.document import ForestFigure
from tests.report.studies import kept, publish

LEVELS = {"x": ["no", "yes"], "area": ["N", "S", "W"], "kind": ["a", "b", "c"]}
PROFILES = pl.DataFrame(
    [
        *itertools.product([1], LEVELS["x"], LEVELS["area"], [*LEVELS["kind"], None]),
        *itertools.product([0], LEVELS["x"], LEVELS["area"], [None]),
    ],
    ["ill", *LEVELS],
    orient="row",
)
TABLE = {"design": "cumulative", "method": "table", "formula": "x"}
ANALYSES = {
    "areas": TABLE | {"by": "area"},
    "kinds": TABLE | {"by": "kind"},
    "risks": {"design": "cohort", "formula": "x", "by": "kind"},
    "joint": {"design": "cumulative", "formula": "x * area"},
}
PLENTY = np.random.default_rng(1).integers(20, 90, len(PROFILES))
THRESHOLD = 11


def having(**values):
    tests = [pl.col(name).eq_missing(value) for name, value in values.items()]
    return PROFILES.select(pl.all_horizontal(pl.col("ill") >= 0, *tests)).to_series().to_numpy()


def published_with(people, folder, analyses=ANALYSES, changes=None, **keys):
    variables = {name: {"levels": each} for name, each in LEVELS.items()}
    variables["kind"] |= {"of": "cases", "label": "Kind"}
    study = {
        "variables": variables,
        "sources": {"all": {"role": "both", "file": "all.csv", "case": "ill", "count": "n"}},
        "analyses": {name: ANALYSES[name] for name in analyses},
        **keys,
    }
    return publish(study, {"all": PROFILES.with_columns(n=people)}, folder, changes)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    return published_with(PLENTY, tmp_path_factory.mktemp("subgroups"))


def test_table_1_has_a_column_for_each_outcome(published):
    row = published.one("table1", group="kind=b", variable="x", level="yes")
    assert int(row["people"]) == having(kind="b", x="yes") @ PLENTY
    assert not published.csv("table1", group="controls", variable="kind")
    (table,) = published.tables("Table 1")
    names = [header.split("\n")[0] for header in table.header[1:]]
    assert names == ["Cases", "Kind: a", "Kind: b", "Kind: c", "Controls"]
    unknown, *others = published.cells("Table 1", "Missing")
    assert unknown.startswith(f"{having(ill=1, kind=None) @ PLENTY} (") and set(others) == {"–"}


def test_each_table_by_analysis_has_the_subgroups(published):
    row = published.one("table2", analysis="areas", subgroup="area=S", level="yes")
    assert int(row["cases"]) == having(ill=1, area="S", x="yes") @ PLENTY
    assert published.one("analyses", analysis="areas", subgroup="area=S")["status"] == "ok"
    assert published.csv("flow", analysis="areas", subgroup="area=S")
    assert published.one("tests", analysis="areas", quantity="heterogeneity")["subgroup"] == ""


def test_the_report_has_the_forest_plot_the_joint_effects_and_their_methods(published):
    figures = {b.name: b for b in published.publication.blocks if isinstance(b, ForestFigure)}
    rows = figures["subgroups-areas-1"].rows
    assert [row.label for row in rows[1:]] == ["Overall", *LEVELS["area"]]
    south = published.one("estimates", analysis="areas", subgroup="area=S")
    assert rows[3].interval[0] == pytest.approx(float(south["estimate"]))
    (table,) = published.tables("The joint effects")
    assert [row.cells[0] for row in table.rows[-2:]] == ["yes × S", "yes × W"]
    methods = " ".join(published.paragraphs())
    assert "each level of Kind, setting each against the same controls" in methods
    assert "Zou GY" in methods


def test_since_the_last_run_follows_each_subgroup(published, tmp_path):
    changes = Changes(sources=[], before=kept(published.results), history=[])
    now = published_with(PLENTY + 30 * having(ill=1, area="S", x="yes"), tmp_path, changes=changes)
    (table,) = now.tables("Estimates before and now")
    after = {one.cells[0]: other.cells[1:] for one, other in itertools.pairwise(table.rows)}
    assert len(set(after["areas, area: N"])) == 1 and len(set(after["areas, area: S"])) == 2
    assert any("RERI" in row.cells[0] for row in table.rows)


def test_what_rests_on_a_small_cell_is_hidden_and_the_whole_is_not(tmp_path):
    few = having(ill=1, area="S", x="yes")
    published = published_with(np.where(few, 1, PLENTY), tmp_path, disclosure="cms")
    assert published.one("estimates", analysis="areas", subgroup="")["suppressed"] == "false"
    hidden = [
        published.one("estimates", analysis="areas", subgroup="area=S"),
        published.one("tests", analysis="areas", quantity="heterogeneity"),
        published.one("estimates", quantity="reri", level="yes:S"),
        published.one("estimates", quantity="joint_odds_ratio", level="yes:S"),
    ]
    assert {(row["suppressed"], row["p_value"]) for row in hidden} == {("true", "")}


def test_nothing_is_hidden_if_nothing_is_small(tmp_path):
    published = published_with(PLENTY, tmp_path, disclosure="cms")
    for name in ("estimates", "tests", "table1", "table2"):
        assert not published.csv(name, suppressed="true")


def among(label):
    """From `sex=F`; everyone for an empty label."""
    return having(**dict([label.split("=")] if label else []))


def groups_of(analysis, subgroup):
    """An analysis's cases and its controls."""
    cases = having(ill=1) & among(subgroup)
    if analysis == "risks":
        return {"cases": cases, "controls": ~cases}
    return {"cases": cases, "controls": having(ill=0) & among(subgroup * (analysis == "areas"))}


def counts_in(published):
    """Each group whose count has a place in the tables, and whether the count is given there.

    An estimate or a test is taken to give away every count that it is a formula in.
    """

    def at(row):
        return having(**{row["variable"]: row["level"] or None} if row["variable"] else {})

    for row in published.csv("table1"):
        column = groups_of("", "").get(row["group"])
        yield (among(row["group"]) if column is None else column) & at(row), bool(row["people"])
    levels = [row for row in published.csv("table2") if row["variable"] in LEVELS]
    for row in levels + published.csv("analyses"):
        for name, group in groups_of(row["analysis"], row["subgroup"]).items():
            yield group & at({"variable": ""} | row), bool(row[name])
    for row in published.csv("flow"):
        inside = np.any([*groups_of(row["analysis"], row["subgroup"]).values()], axis=0)
        yield from ((inside, bool(row["remaining"])), (~inside, bool(row["excluded"])))
    for row in published.csv("estimates") + published.csv("tests"):
        by = ANALYSES[row["analysis"]].get("by")
        is_across = row["quantity"] == "heterogeneity"
        subgroups = [f"{by}={level}" for level in LEVELS[by]] if is_across else [row["subgroup"]]
        areas = [""] if by else [f"area={level}" for level in LEVELS["area"]]
        for subgroup, area, x in itertools.product(subgroups, areas, LEVELS["x"]):
            for group in groups_of(row["analysis"], subgroup).values():
                yield group & among(area) & having(x=x), row["suppressed"] == "false"


def shown_to_be_small(published, people):
    """The small groups that no data which agree with the tables could make large."""
    counts = list(counts_in(published))
    given = np.array([group for group, is_given in counts if is_given], dtype=float)
    known = LinearConstraint(given, given @ people, given @ people)
    small = {group.tobytes(): group for group, _ in counts if 0 < group @ people < THRESHOLD}
    return [
        group @ people
        for group in small.values()
        if not milp(
            np.zeros(len(people)),
            constraints=[known, LinearConstraint(group.astype(float), THRESHOLD)],
            integrality=np.ones(len(people)),
            bounds=Bounds(0, np.inf),
        ).success
    ]


RARE = {
    "cell of a subgroup": having(ill=1, area="S", x="yes"),
    "subgroup's controls": having(ill=0, area="W"),
    "cell of an outcome": having(kind="c", x="no"),
    "outcome": having(kind="b"),
    "unknown outcome": having(ill=1, kind=None),
    "outcome in an area": having(kind="a", area="N"),
}


@pytest.mark.parametrize("rare", RARE)
@pytest.mark.parametrize("analyses", [["areas", "kinds"], ["risks", "joint"]], ids="+".join)
def test_no_small_count_can_be_worked_out(tmp_path, rare, analyses):
    people = np.where(RARE[rare], 1, PLENTY)
    published = published_with(people, tmp_path, analyses, disclosure="cms")
    assert shown_to_be_small(published, people) == []


def test_the_attack_succeeds_if_only_small_cells_are_hidden(tmp_path, monkeypatch):
    def only_small(census, threshold, worth):
        sizes = {c: sum(census.people[g] for g in groups) for c, groups in census.cells.items()}
        return {cell: decoys.Move(1, 0) for cell, people in sizes.items() if people < threshold}

    monkeypatch.setattr(protect, "decoy_moves", only_small)
    people = np.where(RARE["cell of a subgroup"], 1, PLENTY)
    assert shown_to_be_small(published_with(people, tmp_path, ["areas"], disclosure="cms"), people)
