"""What one run prints and writes, and how it ends on a mistake."""

import hashlib
import json
import re
import stat
import zipfile

import polars as pl
import pytest

from studybase.errors import StudyError
from studybase.pipeline.launch import run_study
from tests.pipeline.project import (
    CASES,
    DRAWN,
    REGISTRY,
    REPORT,
    SURVEY,
    WHOLE,
    Project,
    contents,
    steps,
)


def test_a_line_for_each_step_then_the_estimates_and_the_report(first_run):
    project, done = first_run
    progress, estimates, ending = done.stdout.split("\n\n")
    assert sorted(progress.splitlines()) == sorted(
        f"Done: {step}" for step in REGISTRY | SURVEY | DRAWN | WHOLE | REPORT
    )
    table = pl.read_csv(project.tables()["estimates.csv"])
    for ratio in table.filter(variable="smokes")["estimate"]:
        assert f"{ratio:.2f}" in estimates
    assert ending == f"Report: {project.results / 'report.html'}\n"
    assert all(line.startswith("Still working") for line in done.stderr.splitlines())
    assert "Finished jobid" in (project.results / "logs/snakemake.log").read_text()


def test_nothing_is_written_outside_the_results(first_run):
    project, _ = first_run
    outside = {path.name for path in project.root.rglob("*") if project.results not in path.parents}
    own = {project.results.name, project.study.parent.name, project.cases.name}
    assert outside == own | {"home", "tmp", "study.yaml", "survey.csv"}


def test_the_manifest_identifies_inputs_settings_and_outputs(first_run):
    project, _ = first_run
    shared = project.shared()
    manifest = json.loads(shared.pop("manifest.json"))
    inputs = contents(project.study.parent)
    del inputs["study.yaml"]
    for listed, files in ((manifest["inputs"], inputs), (manifest["outputs"], shared)):
        assert listed == {k: {"sha256": hashlib.sha256(v).hexdigest()} for k, v in files.items()}
    assert (manifest["format"], manifest["seed"]) == (1, 1)
    assert manifest["study"]["analyses"]["drawn"]["method"] == "sample"
    assert manifest["analyses"] == {"drawn": "ok", "whole": "ok"}
    assert manifest["versions"]["polars"] == pl.__version__


def test_people_stay_in_a_folder_that_only_its_owner_reads(first_run):
    project, _ = first_run
    assert stat.S_IMODE((project.results / "private").stat().st_mode) == 0o700
    assert len(project.controls()) == CASES
    text = project.logs() + project.shared()["manifest.json"].decode()
    assert not re.search(rf"CASE-|CONTROL-|(?<![\w.]){CASES}(?!\w)", text)


def test_mistakes_in_sources_are_told_together_and_leave_the_results_whole(project):
    before = project.shared()
    project.write_cases(project.read_cases().with_columns(pl.col("sex").replace("M", "Secret")))
    project.study.with_name("survey.csv").unlink()
    done = project.run(status=1)
    assert "survey.csv: there is no such file" in done.stderr
    assert "Secret" in done.stderr
    assert not re.search("Traceback|[Ss]nakemake|rule", done.stdout + done.stderr)
    assert "Secret" not in project.logs()
    assert project.shared() == before

    done = project.snakemake(status=1)
    assert "Secret" in done.stderr
    assert "Secret" not in project.logs()


def test_a_fault_of_ours_keeps_its_text_private(project, checkout):
    script = checkout / "scripts/harmonize_source.py"
    script.write_text(
        script.read_text() + "    print('Jo Bloggs'); raise KeyError('Al' + ' Doe')\n"
    )
    done = project.run(status=1, PYTHONPATH=str(checkout / "src"))
    assert "KeyError, which is a fault in studybase" in done.stderr
    assert "Al Doe" not in done.stderr + project.logs()
    assert "Jo Bloggs" not in done.stdout.splitlines() + project.logs().splitlines()
    assert b"Al Doe" in b"".join(contents(project.results / "private/workflow/output").values())


def test_a_failed_analysis_fails_every_run_and_spares_the_others(project):
    before = project.tables()["estimates.csv"]
    project.edit(
        "analyses:\n", "analyses:\n  none: {design: density, formula: smokes, where: age > 200}\n"
    )
    for done in (project.run(status=1), again := project.run(status=1)):
        assert "The analysis 'none' was not fitted. No cases are left" in done.stderr
        assert "Report: " in done.stdout
    assert not steps(again.stdout)
    assert project.tables()["estimates.csv"] == before
    assert b"No cases are left" in project.shared()["report.html"]
    assert not (project.results / "private/analyses/none/sets.parquet").exists()
    assert "The analysis 'none' was not fitted" in project.snakemake(status=1).stderr
    assert list(run_study(project.study, project.results).failed) == ["none"]


def test_plain_snakemake_gives_the_same_tables_and_a_report_of_its_own(first_run, checkout):
    project = Project(checkout.parent / "plain").write()
    project.snakemake("--cores", "1")
    assert project.tables() == first_run[0].tables()

    before = project.shared()
    project.snakemake("--report", "run.zip", checkout=checkout)
    names = " ".join(zipfile.ZipFile(checkout / "run.zip").namelist())
    assert "estimates.csv" in names
    assert ".svg" in names
    assert project.shared() == before


@pytest.mark.parametrize(
    ("written", "message"),
    [({"format": 2}, "format 2.*Upgrade"), ({"kind": "simulation"}, "results of a simulation")],
)
def test_results_that_this_run_cannot_replace_are_refused(project, written, message):
    (project.results / "manifest.json").write_text(json.dumps(written))
    before = contents(project.results)
    with pytest.raises(StudyError, match=message):
        run_study(project.study, project.results)
    assert contents(project.results) == before


def test_a_bad_study_or_folder_is_told_before_anything_is_made(tmp_path):
    project = Project(tmp_path).write()
    with pytest.raises(StudyError, match="cannot hold the results"):
        run_study(project.study, project.cases)
    project.edit("title", "titel")
    with pytest.raises(StudyError, match="titel"):
        run_study(project.study, project.results)
    assert not project.results.exists()


def test_arguments_for_snakemake_are_checked_and_their_paths_start_at_the_user(project):
    before = project.shared()
    assert "unrecognized arguments: --bogus" in project.run("--", "--bogus", status=1).stderr
    project.run("--", "--report")
    assert b"Snakemake" in (project.root / "report.html").read_bytes()
    assert project.shared() == before
