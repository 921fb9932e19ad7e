import polars as pl

from studybase.harmonize.records import COUNT, ID
from studybase.pipeline.digests import digest
from studybase.pipeline.folder import MANIFEST, STATE, write_json
from studybase.pipeline.history import History, sections
from studybase.pipeline.snapshot import compare
from studybase.pipeline.steps import make_plan
from tests.pipeline.project import Project


def counts(before, after):
    change = compare("registry", before, after)
    return change.added, change.removed, change.changed, change.cases_before, change.cases_after


def test_cases_are_compared_by_id_and_a_missing_value_equals_itself():
    before = pl.DataFrame({ID: list("abcd"), COUNT: 1, "age": [1.0, None, 3.0, 4.0]})
    after = pl.DataFrame({ID: list("fbcae"), COUNT: 1, "age": [6.0, None, None, 1.0, 5.0]})
    assert counts(before, after) == (2, 1, 1, 4, 5)


def test_a_new_variable_or_level_changes_no_case():
    before = pl.DataFrame({ID: ["a"], COUNT: 1, "sex": pl.Series(["M"], dtype=pl.Enum(["F", "M"]))})
    after = before.with_columns(pl.col("sex").cast(pl.String).cast(pl.Enum(["M", "X"])), age=3.0)
    assert counts(before, after) == (0, 0, 0, 1, 1)


def test_without_ids_people_are_counted_by_their_values():
    before = pl.DataFrame({COUNT: [10, 5, 5], "age": [1.0, 2.0, 2.0]})
    after = pl.DataFrame({COUNT: [7, 14], "age": [2.0, 1.0]})
    assert counts(before, after) == (4, 3, 0, 20, 21)
    assert counts(None, after) == (21, 0, 0, 0, 21)
    assert counts(before, None) == (0, 20, 0, 20, 0)


def test_only_a_difference_makes_a_new_run_and_going_back_is_one():
    history = History()
    for parts in ({"a": "1"}, {"a": "1"}, {"a": "1", "b": "2"}, {"b": "2", "a": "1"}, {"a": "1"}):
        history = history.ending_with(parts)
    assert [run.changed for run in history.runs] == [[], ["b"], ["order of the study file"], ["b"]]
    assert len({run.key for run in history.runs}) == 4


def test_keys_that_an_upgrade_adds_are_not_listed_as_the_users_edits(tmp_path):
    project = Project(tmp_path).write()
    manifest = make_plan(project.study, project.results).manifest()
    # As written by a version that knew neither of these.
    del manifest["study"]["period"]
    for analysis in manifest["study"]["analyses"].values():
        del analysis["where"]
    parts = {name: digest(content) for name, content in sections(manifest["study"]).items()}
    (project.results / STATE).mkdir(parents=True)
    write_json(project.results / MANIFEST, manifest)
    History().ending_with(parts).write(project.results)

    project.edit("method: full", "method: full, where: age > 30")
    project.edit("[F, M]", "[M, F]")
    changed = make_plan(project.study, project.results).run.changed
    assert [name for name in changed if not name.startswith("file ")] == [
        "variables.sex",
        "analyses.whole",
        "software",
    ]
