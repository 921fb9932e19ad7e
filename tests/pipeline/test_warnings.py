"""Accepting or rewording a warning refits nothing, and --strict tells whether any is left."""

import ast
import io
import subprocess

import polars as pl
import pytest

from tests.pipeline.project import REPORT, STUDYBASE, Project, steps

MORE = """\
  rates: {design: rates, formula: smokes, years: 1, where: age >= 30, ties: breslow}
  naive: {design: density, method: full, formula: smokes, variance: model}
"""


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A study that loses a third of its cases to a missing value, and has other warnings."""
    project = Project(tmp_path_factory.mktemp("warned")).write()
    project.study.write_text(project.study.read_text("utf-8") + MORE, "utf-8")
    is_known = pl.int_range(pl.len()) % 3 > 0
    project.write_cases(project.read_cases().with_columns(pl.when(is_known).then("smokes")))
    return project, project.run("--strict", status=1)


@pytest.fixture
def warned(first, tmp_path):
    return first[0].copy_to(tmp_path / "moved")


def table(project, name):
    return pl.read_csv(io.BytesIO(project.tables()[f"{name}.csv"]))


def warning_codes(project):
    return set(table(project, "notes").filter("warning")["code"])


def check(project, *arguments):
    command = [*STUDYBASE, "check", str(project.study), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_strict_fails_on_a_warning_and_still_writes_the_results(first):
    project, done = first
    page = project.shared()["report.html"].decode()
    assert len(warning_codes(project)) >= 4
    for code in warning_codes(project):
        assert f"[{code}]" in done.stdout and code in done.stderr and f"[{code}]" in page
    assert project.run("--strict", status=1).stdout.startswith("Nothing to do")
    project.run()
    assert (check(project).returncode, check(project, "--strict").returncode) == (0, 1)


def test_accepting_refits_nothing_and_satisfies_strict(warned):
    estimates, rows = warned.tables()["estimates.csv"], table(warned, "notes").filter("warning")
    own = set(rows.filter(analysis="naive")["code"])
    written = "{" + ", ".join(f"{code}: Weighed." for code in warning_codes(warned) - own) + "}"
    warned.edit("title: Tiny", f"title: Tiny\naccept: {written}")
    written = "{" + ", ".join(f"{code}: For comparison." for code in own) + "}"
    warned.edit("variance: model", f"variance: model, accept: {written}")
    assert steps(warned.run("--strict").stdout) == REPORT
    assert warned.tables()["estimates.csv"] == estimates
    checked = check(warned, "--strict")
    assert checked.returncode == 0 and "For comparison." in checked.stdout


class Rewording(ast.NodeTransformer):
    """Every sentence, explanation and step becomes the same few words."""

    def visit_FunctionDef(self, node):
        node.body = [ast.Return(ast.Constant("Other words."))]
        for keyword in (each for call in node.decorator_list for each in call.keywords):
            keyword.value = ast.Constant("Other words.")
        return node

    def visit_Dict(self, node):
        node.values = [ast.Constant("Other words") for _ in node.values]
        return node


def test_rewording_every_note_and_step_changes_nothing_else(warned, checkout, tmp_path):
    for file in (checkout / "src/studybase/notes/catalog").glob("*.py"):
        file.write_text(ast.unparse(Rewording().visit(ast.parse(file.read_bytes()))), "utf-8")
    reworded = {"PYTHONPATH": str(checkout / "src")}
    before, notes, flow = warned.tables(), table(warned, "notes"), table(warned, "flow")
    assert steps(warned.run(**reworded).stdout) == REPORT
    fresh = Project(tmp_path / "fresh").write()
    fresh.study.write_bytes(warned.study.read_bytes())
    fresh.cases.write_bytes(warned.cases.read_bytes())
    fresh.run(**reworded)
    for project in (warned, fresh):
        changed = {name for name, text in project.tables().items() if text != before[name]}
        assert {name for name in changed if name.endswith(".csv")} == {"notes.csv", "flow.csv"}
        assert table(project, "flow").drop("step").equals(flow.drop("step"))
        after = table(project, "notes")
        assert after["text"].str.contains("Other words.").all()
        assert set(after.drop("text").rows()) == set(notes.drop("text").rows())
