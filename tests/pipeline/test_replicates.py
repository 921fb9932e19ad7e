"""Replicate weights are read from the source's table, which no later step copies or links to."""

import numpy as np
import polars as pl
import pytest

import studybase
from tests.pipeline.project import Project


@pytest.mark.parametrize("is_mended", [False, True])
def test_no_output_is_another_steps_file_and_the_variance_is_right(tmp_path, is_mended):
    project = Project(tmp_path).write()
    file = project.study.with_name("survey.csv")
    survey, random = pl.read_csv(file.read_bytes()), np.random.default_rng(1)
    weights = {f"r{k}": survey["weight"] * random.uniform(0.5, 1.5, 900) for k in range(1, 9)}
    survey = survey.with_columns(**weights)
    if is_mended:  # a blank, on a row that is not analysed
        survey[0, "weight"], survey[0, "r1"] = 0, None
    file.write_text(survey.write_csv(), "utf-8")
    project.edit("psu: psu", "replicates: {type: brr, prefix: r, count: 8}")
    project.run()
    # Snakemake touches each output. Were one a link to an input, it might then outdate the others.
    outputs = [*project.results.glob("private/*/*/*/*.parquet")]
    assert len({each.stat().st_ino for each in outputs}) == len(outputs) > 5
    stored = [pl.read_parquet(each.read_bytes()) for each in outputs if each.stem == "replicates"]
    assert sum(each.width for each in stored) == (8 if is_mended else 0)
    errors = pl.read_csv(project.tables()["estimates.csv"])["std_error"]
    assert errors.to_list() == pytest.approx(studybase.fit(project.study).estimates["std_error"])


def test_snakemakes_own_reason_for_stopping_is_shown(project):
    done = project.run("--", "--forcerun", "no_such_rule", status=1)
    assert "Snakemake stopped the run" in done.stderr and "no_such_rule" in done.stderr
