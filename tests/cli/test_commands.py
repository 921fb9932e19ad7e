"""example, inspect, init and check, and the tutorial that uses them."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pyreadstat
import pytest
from typer.testing import CliRunner

import studybase
from studybase.check import check_study
from studybase.cli import app
from studybase.errors import StudyError
from studybase.example import TRUE_RATIO, write_example
from studybase.load import load_study
from tests.ingest.reading import written

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return write_example(tmp_path_factory.mktemp("example"))


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_example_finds_its_ratio_only_with_the_weights(example):
    with pytest.warns(UserWarning, match="unweighted"):
        estimates = studybase.fit(example).estimates.filter(variable="night_work")
    limits = {name: rest for name, *rest in estimates["analysis", "conf_low", "conf_high"].rows()}
    for name in ("pairs", "sample", "full"):
        assert 1.5 < limits[name][0] < TRUE_RATIO < limits[name][1] < 2.5
    assert limits["unweighted"][1] < TRUE_RATIO / 2


def test_the_example_is_the_same_each_time_and_replaces_nothing(example, tmp_path):
    shutil.copytree(example.parent, tmp_path, dirs_exist_ok=True)
    (tmp_path / "registry.dta").unlink()
    write_example(tmp_path)
    content = (tmp_path / "registry.dta").read_bytes()
    assert content == (example.parent / "registry.dta").read_bytes()
    assert b"01 Jan 2023 00:00" in content
    written(tmp_path, "title: Mine", "study.yaml")
    with pytest.raises(StudyError, match="study.yaml exists and differs"):
        write_example(tmp_path)
    assert (tmp_path / "study.yaml").read_text() == "title: Mine"


def edited(example, folder, *edits):
    shutil.copytree(example.parent, folder, dirs_exist_ok=True)
    text = example.read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    return written(folder, text, "study.yaml")


def test_check_lists_the_problems_of_every_source(example, tmp_path):
    assert run("check", example).output.endswith("0 errors, 0 warnings.\n")
    edits = ("survey_2021.xpt", "survey_2022.xpt"), ("[7, 9]", "[9]"), ("id: record", "id: age")
    result = run("check", edited(example, tmp_path, *edits))
    assert result.exit_code == 1
    for text in ("an id is repeated", "not in 'map'", "no such file", "3 errors"):
        assert text in result.output


def test_check_looks_at_the_analyses_too(example, tmp_path):
    path = edited(example, tmp_path, ("{start: 2021-01-01", "{start: 2021-07-01"))
    [error] = check_study(path).errors
    assert error.message.startswith("analyses.pairs, sample, full, unweighted: ")
    assert "cover" in error.message


def test_inspect_shows_what_would_block_a_study(tmp_path):
    path = written(tmp_path, "day,note,age\n01/02/2012,\x1b[31mred,NA\n01/03/2012,a,7\n")
    output = run("inspect", path).output
    assert "Not usable yet" in output
    assert "\x1b" not in output
    assert re.search(r"NA +1  \(missing\)", output)
    with pytest.raises(StudyError, match="--date-order"):
        run("inspect", path, "--csv")
    options = "--csv", "--date-order", "mdy", "--column", "day", "--column", "AGE"
    assert run("inspect", path, *options).output == "day,age\n2012-01-02,\n2012-01-03,7\n"
    fixed = written(tmp_path, "0071\n0082\n")
    assert run("inspect", fixed, "--csv", "--layout", "id=1-3,x=4").output == "id,x\n007,1\n008,2\n"


AWKWARD = ["a: b", "#1", "null?", 'it\'s "x"', "[é]", "*"]
SURVEYS = {
    "NHANES": ("SEQN", "WTINT2YR", "SDMVSTRA", "SDMVPSU", "RIDAGEYR", "RIAGENDR"),
    "NHIS": ("HHX", "WTFA_A", "PSTRAT", "PPSU", "AGEP_A", "SEX_A"),
    "BRFSS": ("SEQNO", "_LLCPWT", "_STSTR", "_PSU", "_AGE80", "SEXVAR"),
    "ACS": ("SERIALNO", "PWGTP", "ST", "SPORDER", "AGEP", "SEX"),
}


@pytest.mark.parametrize("survey", SURVEYS)
def test_init_writes_a_study_that_passes_check(tmp_path, survey):
    row = np.arange(240)
    shared = {"Job title": np.take(AWKWARD, row // 40)}
    age, sex = 20 + row % 59, 1 + row % 2
    values = (row, 100.0 + row, row % 5, row // 5 % 2, age, sex)
    controls = dict(zip(SURVEYS[survey], values, strict=True)) | shared
    controls |= {f"PWGTP{n}": 75 + row + (row * n) % 50 for n in range(1, 81) if survey == "ACS"}
    pl.DataFrame(controls).write_csv(tmp_path / "the survey #1.csv")
    cases = {"id": row, "born": "1950-01-01", "died": "2012-03-04", "age": age} | shared
    pl.DataFrame(cases | {"gender": np.where(sex == 1, "M", "F")}).write_csv(tmp_path / "a.csv")
    (tmp_path / "studies").mkdir()
    path = tmp_path / "studies" / "study.yaml"
    run("init", tmp_path / "a.csv", tmp_path / "the survey #1.csv", "--output", path)
    assert f"# {survey}." in path.read_text()
    pointer = re.match(r"# yaml-language-server: \$schema=(.*)", path.read_text())
    assert (path.parent / pointer[1]).read_text() == run("schema").output
    assert check_study(path).errors == []
    study = load_study(path)
    assert study.variables["job_title"].levels == sorted(AWKWARD)
    registry, wave = study.sources.values()
    _, weight, strata, psu, *_ = SURVEYS[survey]
    design = wave.survey
    assert (registry.id, registry.time, design.weight) == ("id", "died", weight)
    if survey == "ACS":
        assert (design.replicates.type, design.replicates.count) == ("sdr", 80)
    else:
        assert (design.strata, design.psu) == (strata, psu)
    with pytest.raises(StudyError, match="exists"):
        run("init", tmp_path / "a.csv", tmp_path / "a.csv", "--output", path)


def test_init_never_leaves_a_survey_unweighted_in_silence(tmp_path):
    pyreadstat.write_dta(pl.DataFrame({"smokes": [0, 1], "w7": [5, 6]}), tmp_path / "a.dta")
    path = written(tmp_path, run("init", *[tmp_path / "a.dta"] * 2).output, "study.yaml")
    assert any("survey.weight" in error.message for error in check_study(path).errors)


def test_the_tutorial(tmp_path):
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    study = tmp_path / "night.yaml"
    for language, block in blocks:
        if language == "yaml" and block.startswith("format"):
            study.write_text(block)
        elif language == "yaml":
            key = block.partition(":")[0]
            study.write_text(re.sub(f"(?m)^{key}:.*\n", block, study.read_text(), count=1))
        for command, shown in re.findall(r"(?m)^\$ studybase (.*)\n((?:[^$\n].*\n|\n)*)", block):
            start = [sys.executable, "-c", "from studybase.cli import main; main()"]
            done = subprocess.run(
                start + shlex.split(command), cwd=tmp_path, capture_output=True, text=True
            )
            assert done.returncode == ("Error:" in shown), done.stderr
            pattern = ".*".join(re.escape(part.strip()) for part in shown.split("..."))
            assert re.match(pattern, done.stdout, re.DOTALL), done.stdout
    assert (tmp_path / "results/report.html").exists()


def test_a_dry_run_cannot_pass_for_a_strict_one(example, tmp_path):
    with pytest.raises(StudyError, match="check --strict"):
        run("run", example, "--results", tmp_path / "results", "--strict", "--dry-run")
    assert not (tmp_path / "results").exists()
