"""What reruns after each kind of change, and what it leaves."""

import json
import os
import shutil

import polars as pl

from studybase.pipeline.history import History
from tests.pipeline.project import (
    CASES,
    DRAWN,
    PUBLISH,
    REGISTRY,
    REPORT,
    WHOLE,
    Project,
    contents,
    steps,
)


def test_moving_touching_and_reinstalling_rerun_nothing(project, checkout):
    before = contents(project.results)
    project.study.write_text(f"# a comment\n{project.study.read_text()}")
    elsewhere = {"PYTHONPATH": str(checkout / "src")}
    assert project.run(**elsewhere).stdout.startswith("Nothing to do")
    assert contents(project.results) == before
    # Further arguments make Snakemake decide for itself.
    assert not steps(project.run("--", "--printshellcmds", **elsewhere).stdout)
    assert contents(project.results)["report.html"] == before["report.html"]


def test_a_new_extract_with_an_old_date(project, tmp_path):
    controls = project.controls()
    project.add_cases(31)
    cases = project.read_cases().filter(
        ~pl.col("id").is_between(pl.lit("CASE-0100"), pl.lit("CASE-0116"))
    )
    older = pl.col("age") + pl.col("id").is_in([f"CASE-02{n:02}" for n in range(23)])
    project.write_cases(cases.with_columns(age=older))
    os.utime(project.cases, (0, 0))

    assert steps(project.run("--cores", "2").stdout) == REGISTRY | DRAWN | WHOLE | REPORT
    kept = {case: drawn for case, drawn in project.controls().items() if case in controls}
    assert len(kept) == CASES - 17
    assert kept.items() <= controls.items()

    report = project.shared()["report.html"].decode()
    since = report[report.rindex("Since the last run") :]
    for count in (31, 17, 23, CASES, CASES + 14):
        assert f">{count}<" in since
    assert project.run().stdout.startswith("Nothing to do")
    history = History.read(project.results).runs
    assert [(run.number, run.changed) for run in history] == [(1, []), (2, ["file cases {1}.csv"])]

    scratch = Project(tmp_path / "scratch").write()
    scratch.write_cases(project.read_cases().reverse())
    scratch.run("--cores", "1")
    assert scratch.tables() == project.tables()
    assert b"Since the last run" not in scratch.shared()["report.html"]


def test_most_cases_keep_their_controls_when_those_are_noncases(project):
    project.edit("represents: population", "represents: noncases")
    project.edit("  whole:", "  # whole:")
    project.run()
    before = project.controls()
    project.add_cases(CASES // 100)
    project.run()
    assert sum(before.get(case) == now for case, now in project.controls().items()) >= 0.95 * CASES


def test_editing_an_analysis_refits_only_that_one(project):
    before = project.shared()
    project.edit("smokes + age", "smokes + age + sex")
    assert steps(project.run("--dry-run").stdout, "To do") == WHOLE | REPORT
    assert project.shared() == before
    assert steps(project.run().stdout) == WHOLE | REPORT
    assert b"whole,rate_ratio,sex" in project.tables()["estimates.csv"]
    assert [run.changed for run in History.read(project.results).runs] == [[], ["analyses.whole"]]


def test_titles_labels_and_removals_refit_nothing_and_leave_nothing_stale(project):
    mine = project.results / "tables" / "drawn by me.csv"
    mine.write_text("mine")
    project.edit("title: Tiny", "title: Retitled")
    project.edit("label: Smoking", "label: Tobacco")
    project.edit("  drawn:", "  # drawn:")
    assert steps(project.run().stdout) == REPORT

    assert mine.read_text() == "mine"
    mine.unlink()
    shared = project.shared()
    assert b"Retitled" in shared["report.html"]
    assert b"Tobacco" in shared["report.html"]
    assert set(json.loads(shared.pop("manifest.json"))["outputs"]) == set(shared)
    assert b"drawn," not in project.tables()["estimates.csv"]
    left = [name for name in contents(project.results) if "drawn" in name]
    assert all(name.startswith("private/snapshots/") for name in left)


def test_a_change_in_our_code_reruns_what_can_reach_it(project, checkout):
    def due_after_editing(name):
        with (checkout / "src/studybase" / name).open("a") as file:
            file.write("\n")
        return steps(project.run("--dry-run", PYTHONPATH=str(checkout / "src")).stdout, "To do")

    template = next((checkout / "src/studybase/report/templates").iterdir())
    assert due_after_editing(template) == REPORT
    assert due_after_editing("estimate/cox.py") == DRAWN | WHOLE | REPORT


def test_deleted_and_edited_results_are_restored_without_a_new_run(project):
    before = project.shared()
    shutil.rmtree(project.results / "figures")
    (project.results / "tables/estimates.csv").write_text("saved from a spreadsheet")
    assert steps(project.run().stdout) == PUBLISH
    assert project.shared() == before
    assert len(History.read(project.results).runs) == 1
