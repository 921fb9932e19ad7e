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
