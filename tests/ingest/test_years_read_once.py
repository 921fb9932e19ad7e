"""The years of `covers: {year: COLUMN}` share one reading of their file."""

import polars as pl
import pytest

from studybase.check import check_study
from studybase.ingest import source
from studybase.load import load_study
from studybase.pipeline.steps import make_plan
from studybase.study.year_columns import first_year_of

STUDY = """\
period: {start: 2011, end: 2013}
variables:
  smokes: {levels: [0, 1]}
sources:
  registry: {role: cases, file: cases.csv, time: year}
"""
SURVEY = "{role: controls, represents: population, survey: {weight: w}, "


@pytest.fixture
def study(tmp_path):
    years = [2011] * 4 + [2012] * 6 + [2013] * 8
    people = pl.DataFrame({"year": years, "smokes": [0, 1] * 9, "w": 1_000})
    for name in ("cases", "survey"):
        people.write_csv(tmp_path / f"{name}.csv")
    path = tmp_path / "study.yaml"
    path.write_text(f"{STUDY}  survey: {SURVEY}file: survey.csv, covers: {{year: year}}}}\n")
    return path


def test_check_reads_the_file_once(study, monkeypatch):
    files, read = [], source.read_files
    monkeypatch.setattr(source, "read_files", lambda *a: files.extend(a[0].file) or read(*a))
    checked = check_study(study)
    assert not checked.errors
    assert files == ["cases.csv", "survey.csv"]
    assert [each.noncases for each in checked.sources] == [0, 4, 6, 8]


def test_a_run_has_one_step_that_reads_it(study, tmp_path):
    plan = make_plan(study, tmp_path / "results")
    needs = {step.name: step.needs[0].name for step in plan.steps_of("harmonize_source")}
    assert needs == {"registry": "registry"} | {f"survey_201{n}": "survey_2011" for n in (1, 2, 3)}


def test_years_from_different_files_are_read_apart(study):
    waves = (
        f"  survey_{year}: {SURVEY}file: {year}.csv, where: year = {year}, "
        f"covers: {{start: {year}, end: {year}}}}}\n"
        for year in (2011, 2012, 2013)
    )
    study.write_text(STUDY + "".join(waves))
    assert first_year_of(load_study(study), "survey_2012") == "survey_2012"
