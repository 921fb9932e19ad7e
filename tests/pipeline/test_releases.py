"""Results folders of the releases keep their history and "Since the last run"."""

import shutil
from pathlib import Path

import polars as pl
import pytest

from studybase.analysis.run import analyse
from studybase.api import harmonized
from studybase.disclosure.changes import PastCounts
from studybase.pipeline.history import SNAPSHOTS, History
from studybase.pipeline.snapshot import changes_since, write_snapshot
from studybase.report.assemble import tabulate
from studybase.study.disclosure import Disclosure
from tests.report.studies import Published, kept

RELEASES = Path(__file__).parent / "releases"


@pytest.fixture(params=["dda3045", "6ece8ba"])
def folder(request, tmp_path, monkeypatch):
    shutil.copytree(RELEASES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path / request.param)
    return tmp_path / request.param


def run_again(folder, **update):
    study, sources = harmonized(folder / "study.yaml", {})
    study = study.model_copy(update=update)
    results = {name: analyse(study, name, sources) for name in study.analyses}
    write_snapshot(study, sources, results, folder / "snapshot")
    changes = changes_since(History.read(folder).ending_with({}), folder / "snapshot")
    publication = tabulate(study, sources, results, changes, folder / "now")
    return changes, Published(folder / "now", publication, results, None)


def before_and_now(published):
    [table] = published.tables("Estimates before and now")
    return [row.cells[1:] for row in table.rows if row.style != "group"]


def test_every_published_estimate_and_every_count_is_read(folder):
    changes, published = run_again(folder)
    assert [run.number for run in changes.history] == [1, 2] and not changes.unreadable
    read = {(r.name, e.quantity, e.level, e.estimate) for r in changes.before for e in r.estimates}
    table = pl.read_csv(folder / "tables/estimates.csv").with_columns(pl.col("level").fill_null(""))
    assert read == set(table.select("analysis", "quantity", "level", "estimate").rows())
    now = (each for whole in published.results.values() for each in whole.with_subgroups)
    assert {e.key: e.counts for e in changes.before} == {e.key: PastCounts.of(e) for e in now}
    _, added, removed, _, changed = published.cells("Eligible cases", "all")
    assert added == removed == changed == "0"
    assert ["not fitted", "not fitted"] in before_and_now(published)
    assert all(before == now for before, now in before_and_now(published)[:8])  # none is imputed


def test_todays_snapshot_is_read_as_it_was_written(folder):
    _, first = run_again(folder)
    [earlier] = SNAPSHOTS.iterdir()
    shutil.rmtree(earlier)
    shutil.move(folder / "snapshot", earlier)
    changes, _ = run_again(folder)
    assert {each.key: each for each in changes.before} == {e.key: e for e in kept(first.results)}


@pytest.mark.parametrize("text", ['{"name": "crossed"}', '{"results": [{}]}', "{"])
def test_a_result_that_cannot_be_read_is_named_in_the_report(folder, text):
    next(SNAPSHOTS.glob("*/crossed.json")).write_text(text)
    changes, published = run_again(folder)
    assert changes.unreadable == ["crossed"]
    assert any("'crossed' cannot be read" in each for each in published.paragraphs())
    assert "new analysis" not in published.text


def test_counts_that_cannot_be_read_are_not_taken_to_have_been_large(folder):
    next(SNAPSHOTS.glob("*/crossed.json")).write_text("{}")
    _, published = run_again(folder, disclosure=Disclosure(suppress_below=2))
    assert published.cells("Eligible cases", "all")[0].startswith("≈")


def test_a_lost_snapshot_is_told_in_the_report(folder):
    shutil.rmtree(SNAPSHOTS)
    _, published = run_again(folder)
    assert any("Nothing can be compared" in each for each in published.paragraphs())
    assert not published.tables("Estimates before") and published.tables("The latest runs")
