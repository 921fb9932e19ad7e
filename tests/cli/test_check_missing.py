"""What `studybase check` says is missing."""

from typer.testing import CliRunner

from studybase.cli import app
from tests.ingest.reading import written

STUDY = """
variables: {x: {levels: [a, b]}, age: {}}
sources:
  registry: {role: cases, file: cases.csv, columns: {age: {from: age, missing: 99}}}
  survey: {role: controls, represents: noncases, file: controls.csv, count: n}
"""


def test_blank_and_declared_values_are_counted_in_every_source(tmp_path):
    written(tmp_path, "x,age,id\na,30,1\nb,99,2\n,,3\n", "cases.csv")
    written(tmp_path, "x,age,n\na,30,5\n,40,7\nb,41,2\n", "controls.csv")
    output = CliRunner().invoke(app, ["check", str(written(tmp_path, STUDY, "s.yaml"))]).output
    assert [line.strip() for line in output.splitlines() if "no value" in line] == [
        "1 of them have no value of x",
        "2 of them have no value of age",
        "7 of them have no value of x",
    ]


def test_the_weights_total_shows_whether_a_survey_is_only_an_extract(tmp_path):
    written(tmp_path, "x,age\na,30\nb,40\n", "cases.csv")
    written(tmp_path, "x,age,w\na,30,1000\nb,40,250.2\nb,10,70\n", "controls.csv")
    study = STUDY.replace("count: n", "survey: {weight: w}") + "include: {Adult: age >= 18}"
    output = CliRunner().invoke(app, ["check", str(written(tmp_path, study, "s.yaml"))]).output
    assert "2 controls remain, whose published weights add up to 1,250\n" in output
