"""Imputing a source is a step of its own."""

import polars as pl

import studybase
from tests.impute.registry_with_gaps import blanked
from tests.workflow.project import Project, steps


def test_new_cases_do_not_impute_the_survey_again(tmp_path):
    project = Project(tmp_path).write()
    project.write_cases(blanked(project.read_cases(), "smokes", 0.2))
    survey = project.study.with_name("survey.csv")
    survey.write_text(blanked(pl.read_csv(survey.read_bytes()), "age", 0.1).write_csv())
    project.edit("smokes + age}", "smokes + age, impute: {times: 3}}")
    project.edit("controls_per_case: 2}", "controls_per_case: 2, impute: {times: 2}}")
    assert {"impute registry", "impute survey"} <= steps(project.run().stdout)
    project.add_cases(5)
    again = steps(project.run("--cores", "1").stdout)
    assert "impute registry" in again and "impute survey" not in again
    published = pl.read_csv(project.tables()["estimates.csv"])
    assert published["estimate"].equals(studybase.fit(project.study).estimates["estimate"])
    assert not any(name.endswith(".parquet") for name in project.shared())
