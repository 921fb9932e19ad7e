"""A TODO in one place does not hide the other errors."""

import pytest

from studybase.check import check_study
from tests.ingest.reading import written

STUDY = """\
period: {start: 2012-01-01, end: 2012-12-31}
variables:
  sex: {levels: [F, M]}
  age: {}
  band: {from: age, cuts: [0, 50]}
include: {Adults: age >= 18}
sources:
  deaths:
    role: cases
    file: deaths.csv
    dates: {died: yyyymmdd}
    time: died
    columns: {age: age}
  people:
    role: controls
    represents: population
    file: people.csv
    covers: {start: 2012-01-01, end: 2012-12-30}
    survey: {weight: wt}
    columns: {sex: sex}
analyses:
  main: {design: density, method: pairs, formula: sex}
  other: {design: rates, formula: band, years: 1}
"""
TODOS = [
    ("yyyymmdd", "TODO"),
    ("end: 2012-12-31", "end: TODO"),
    ("end: 2012-12-30", "end: TODO"),
    ("[0, 50]", "[TODO]"),
    ("age >= 18", "TODO"),
    ("{age: age}", "{age: TODO}"),
    ("time: died", "time: TODO"),
    ("years: 1", "years: TODO"),
    ("{weight: wt}", "{weight: wt, replicates: {type: TODO, prefix: r, count: 2}}"),
]


def errors(folder, *edits, study=STUDY):
    written(folder, "died,sex,age\n20120304,F,30\n20120506,M,60\n", "deaths.csv")
    written(folder, "wt,sex,age\n100,F,30\n200,M,60\n", "people.csv")
    for old, new in edits:
        study = study.replace(old, new)
    return [error.message for error in check_study(written(folder, study, "study.yaml")).errors]


@pytest.mark.parametrize("todo", TODOS)
def test_a_todo_is_one_error_and_hides_no_other(tmp_path, todo):
    line = STUDY[: STUDY.index(todo[0])].count("\n") + 1
    [own] = errors(tmp_path, todo)
    assert f"line {line}," in own
    _, in_data = errors(tmp_path, todo, ("{sex: sex}", "{sex: gender}"))
    assert in_data.startswith("sources.people.columns.sex")
    _, in_keys = errors(tmp_path, todo, ("formula: sex", "formula: sexx"))
    assert "analyses.main.formula" in in_keys


def test_a_level_may_be_named_todo(tmp_path):
    edits = ("[F, M]", "[F, M, TODO]"), (STUDY[STUDY.index("analyses") :], "")
    assert errors(tmp_path, *edits) == []
