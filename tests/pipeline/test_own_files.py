"""A results folder may be one that the user has already, with files and permissions."""

import stat

import pytest

from studybase.pipeline.folder import claim
from tests.pipeline.project import contents


def claimed(results):
    said = []
    claim(results, "study", said.append).close()
    return stat.S_IMODE((results / "private").stat().st_mode), said


@pytest.mark.parametrize("mode", [0o755, 0o770, 0o701])
def test_a_private_folder_that_was_there_before_is_closed(tmp_path, mode):
    (tmp_path / "private").mkdir()
    (tmp_path / "private").chmod(mode)
    now, [said] = claimed(tmp_path)
    assert now == 0o700
    assert "was open to other users" in said


@pytest.mark.parametrize(("mode", "left"), [(0o2770, 0o2770), (0o775, 0o700), (0o750, 0o700)])
def test_a_team_keeps_its_access_but_a_copy_with_loose_permissions_is_closed(tmp_path, mode, left):
    assert claimed(tmp_path) == (0o700, [])
    (tmp_path / "private").chmod(mode)
    assert claimed(tmp_path)[0] == left


def test_each_file_of_the_users_is_left_alone_or_kept(project):
    [old_report] = project.results.glob("private/report/*/rendered")
    left = [
        "logs/mine/0123456789abcdef.log",
        "logs/fit_model/mine.0123456789abcdef.log",
        ".snakemake/locks/0.input.lock",
        ".snakemake/incomplete/bWluZQ==",
        ".snakemake/scripts/mine.py",
    ]
    replaced = [
        "logs/snakemake.log",
        "manifest.json",
        "private/sources/registry/records.parquet",
        old_report.with_name("notes.txt"),
    ]
    for name in [*left, *replaced]:
        (project.results / name).parent.mkdir(parents=True, exist_ok=True)
        (project.results / name).write_text(f'{{"kind": "study", "mine": "{len(str(name))}"}}')
    mine = {name: (project.results / name).read_bytes() for name in [*left, *replaced]}
    project.edit("title: Tiny", "title: Retitled")
    assert project.run().stdout.count("is kept as private/replaced/") == len(replaced)
    assert all((project.results / name).read_bytes() == mine[name] for name in left)
    kept = contents(project.results / "private/replaced")
    assert sorted(kept.values()) == sorted(mine[name] for name in replaced)


def test_the_checkers_list_is_private_and_lasts_as_long_as_disclosure_control(project):
    checklist = project.results / "private/disclosure.csv"
    assert not checklist.exists()
    project.edit("title: Tiny", "title: Tiny\ndisclosure: cms")
    project.run()
    written = checklist.read_text(encoding="utf-8")
    assert "weights,whole,controls,published,,maximum,hidden" in written
    assert "disclosure.csv" not in (project.results / "manifest.json").read_text(encoding="utf-8")
    checklist.unlink()
    project.run()
    assert checklist.read_text(encoding="utf-8") == written
    project.edit("\ndisclosure: cms", "")
    project.run()
    assert not checklist.exists()
