"""Imputing a source is a step of its own."""

import polars as pl

import studybase
from studybase.pipeline.steps import make_plan
from tests.impute.registry_with_gaps import blanked
from tests.pipeline.project import Project, steps
from tests.pipeline.test_damage import SAID, change_a_byte


def test_a_source_is_imputed_again_only_if_it_changed_or_its_copies_are_damaged(tmp_path):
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
    before, plan = project.tables(), make_plan(project.study, project.results)
    for step in plan.steps_of("impute_source"):
        change_a_byte(next((project.results / step.folder).rglob("*.parquet")))
    done = project.run()
    assert SAID in done.stdout and {"impute registry", "impute survey"} <= steps(done.stdout)
    assert project.tables() == before
