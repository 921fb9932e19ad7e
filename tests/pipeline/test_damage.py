"""Each kind of working file is damaged in turn, and the next run gives the right results."""

import json
import re
import shutil

import pytest

from studybase.pipeline.digests import KEY_PATTERN
from studybase.pipeline.folder import claim
from studybase.pipeline.history import HISTORY, HISTORY_COPY, History
from studybase.pipeline.mend import mend_study
from studybase.pipeline.seals import outputs_in
from studybase.pipeline.steps import make_plan
from tests.pipeline.project import DRAWN, PUBLISH, REPORT, contents, steps

SAID = "was missing or damaged, so it is made again"


def change_a_byte(file):
    """A digit where there is one, so that JSON and CSV stay well formed."""
    content = bytearray(file.read_bytes())
    digits = [found.start() for found in re.finditer(rb"\d", content)] or [0]
    content[digits[len(digits) // 2]] ^= 1
    file.write_bytes(content)


DAMAGES = {
    "changed": change_a_byte,
    "emptied": lambda file: file.write_bytes(b""),
    "garbled": lambda file: file.write_bytes(b"\xff\xfe[" * 9),
    "deleted": lambda file: file.unlink(),
}


def inspect(project):
    """What the check before a run says, and the rules whose outputs it leaves to be made."""
    said = []
    with claim(project.results, "study", said.append):
        plan = make_plan(project.study, project.results)
        mend_study(plan, project.results, said.append)
    due = [step for step in plan.steps.values() if not outputs_in(project.results / step.folder)]
    return "\n".join(said), {step.key for step in due}


def after(plan, step):
    later = {step.key}
    for each in plan.steps.values():
        if any(need.key in later for need in each.needs):
            later.add(each.key)
    return later


def test_any_damage_to_any_file_of_any_step_makes_it_and_the_later_steps_due(project, tmp_path):
    plan, private = make_plan(project.study, project.results), project.results / "private"
    assert inspect(project) == ("", set())
    whole = shutil.copytree(private, tmp_path / "whole")
    # One file of each kind, seals included.
    kinds = {
        (step.rule, file.suffix if "/" in name else name): (step, file)
        for step in plan.steps.values()
        for name in contents(project.results / step.folder)
        if (file := project.results / step.folder / name).name != ".snakemake_timestamp"
    }
    assert {rule for rule, _ in kinds} == {step.rule for step in plan.steps.values()}
    for step, file in kinds.values():
        for name, damage in DAMAGES.items():
            damage(file)
            said, due = inspect(project)
            assert SAID in said and str(step.folder) in said, (file, name)
            assert due == after(plan, step), (file, name)
            for key in due:
                folder = plan.step(key).folder
                shutil.copytree(whole / folder.relative_to("private"), project.results / folder)


@pytest.mark.parametrize(
    ("pattern", "remade"),
    [
        (
            "analyses/drawn/*/sets.parquet",
            DRAWN - {"select and weight the records for drawn"} | REPORT,
        ),
        ("report/*/tabulated/tables/estimates.csv", REPORT),
        ("report/*/summary.json", PUBLISH),
    ],
)
def test_the_run_says_what_it_makes_again_and_the_results_are_as_before(project, pattern, remade):
    before = project.shared()
    [file] = (project.results / "private").glob(pattern)
    file.unlink() if file.suffix == ".csv" else change_a_byte(file)
    done = project.run()
    assert SAID in done.stdout
    assert steps(done.stdout) == remade
    assert project.tables() == contents_of("tables/", before)
    assert project.shared()["report.html"] == before["report.html"]


def contents_of(prefix, files):
    return {name.removeprefix(prefix): v for name, v in files.items() if name.startswith(prefix)}


def test_with_every_working_file_damaged_at_once_the_tables_are_right(project):
    before = project.tables()
    for folder in ("private", ".snakemake"):
        for name in contents(project.results / folder):
            DAMAGES["garbled"](project.results / folder / name)
    done = project.run()
    assert SAID in done.stdout and "a new history starts" in done.stdout
    assert project.tables() == before
    assert project.run().stdout.startswith("Nothing to do")


def test_plain_snakemake_checks_too(project):
    before = project.tables()
    [file] = project.results.glob("private/report/*/rendered/report.html")
    file.write_text("half")
    assert SAID in project.snakemake().stderr
    assert project.tables() == before
    assert b"Tiny" in project.shared()["report.html"]


def test_a_file_damaged_during_a_run_is_not_used(project, checkout):
    script = checkout / "scripts/tabulate_results.py"
    script.write_text(f"{script.read_text()}open(snakemake.output.publication, 'a').write(' ')\n")
    before = project.shared()
    done = project.run(status=1, PYTHONPATH=str(checkout / "src"))
    assert re.search(f"{KEY_PATTERN}/publication.json is damaged. Run the same", done.stderr)
    assert project.shared() == before


@pytest.mark.parametrize("damage", DAMAGES.values(), ids=DAMAGES)
@pytest.mark.parametrize(
    "pattern", [HISTORY, HISTORY_COPY, "private/snapshots/*/registry.parquet"], ids=str
)
def test_what_no_step_can_make_again_is_restored_from_its_copy(project, pattern, damage):
    [file] = project.results.glob(str(pattern))
    before = file.read_bytes()
    damage(file)
    project.add_cases(5)
    assert SAID in inspect(project)[0]
    assert file.read_bytes() == before


def test_a_snapshot_with_no_good_copy_costs_only_the_comparison(project):
    for file in project.results.glob("private/**/snapshot*/**/whole.json"):
        change_a_byte(file)
    project.edit("title: Tiny", "title: Retitled")
    assert "this report compares nothing" in project.run().stdout
    assert b"Nothing can be compared" in project.shared()["report.html"]
    assert len(History.read(project.results).runs) == 2


def test_a_folder_from_before_seals_keeps_its_history_and_comparison(project):
    for file in [*project.results.rglob(".*.seal"), project.results / HISTORY_COPY]:
        file.unlink()
    for folder in [
        *project.results.glob("private/*/*/*/"),
        *project.results.glob("private/report/*"),
    ]:
        if folder.parts[-3] != "workflow" and re.fullmatch(KEY_PATTERN, folder.name):
            folder.rename(folder.with_name(folder.name[::-1]))  # other code gives other keys
    ledger = json.loads((file := project.results / "private/workflow/published.json").read_text())
    rows = {name: "" for name in ledger["files"] if name.startswith("private/")}
    file.write_text(json.dumps({"key": "0" * 16, "files": ledger["files"] | rows}))
    project.add_cases(5)
    done = project.run()
    assert "damaged" not in done.stdout
    assert b"Since the last run" in project.shared()["report.html"]
    assert len(History.read(project.results).runs) == 2
    assert not (project.results / "private/replaced").exists()
