"""The swap of one run's files for the next, cut short at every point."""

import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from studybase.pipeline.folder import STATE, files_under
from studybase.pipeline.publish import is_published, publish
from tests.pipeline.project import contents

RUNS = {
    "old": ["report.html", "tables/a.csv", "tables/old.csv"],
    "new": ["report.html", "tables/a.csv", "tables/new.csv"],
    "next": ["report.html", "tables/a.csv"],
}
KILLED = """
import itertools, os, sys
from pathlib import Path
from studybase.pipeline.folder import files_under
from studybase.pipeline.publish import publish

changes = itertools.count()
def die(event, arguments):
    if event in ("os.rename", "os.remove") and next(changes) == int(sys.argv[1]):
        os._exit(9)
sys.addaudithook(die)
publish(files_under(Path("../new")), "new")
"""


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    for run, names in RUNS.items():
        (tmp_path / run / "tables").mkdir(parents=True)
        for name in names:
            (tmp_path / run / name).write_text(run)
    (tmp_path / "results" / STATE).mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "results")
    publish_run("old")


def publish_run(run):
    publish(files_under(Path("..", run)), run)


def shared():
    return {name: text for name, text in contents(Path()).items() if not name.startswith("private")}


def test_a_kill_leaves_whole_files_and_the_next_run_leaves_no_trace_of_it():
    point = 0
    while status := subprocess.run([sys.executable, "-c", KILLED, str(point)]).returncode:
        assert status == 9
        assert shared()["report.html"] in (b"old", b"new")
        assert not is_published(Path(), "new")
        publish_run("next")
        assert shared() == contents(Path("../next"))
        publish_run("old")
        point += 1
    assert point > len(RUNS["new"])
    assert is_published(Path(), "new")
    assert shared() == contents(Path("../new"))


def test_a_disk_that_fills_on_the_last_copy_changes_nothing(monkeypatch):
    def copy(source, target):
        target.write_text("half")
        if source.name == "new.csv":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(shutil, "copyfile", copy)
    with pytest.raises(OSError):
        publish_run("new")
    assert shared() == contents(Path("../old"))


def test_without_private_the_manifest_names_the_stale_files_but_none_outside():
    shutil.rmtree("private")
    STATE.mkdir(parents=True)
    listed = [*RUNS["old"], "../new/report.html", "tables/../../new/report.html", "tables/.."]
    Path("manifest.json").write_text(
        json.dumps({"kind": "study", "outputs": dict.fromkeys(listed)})
    )
    publish_run("next")
    assert not Path("tables/old.csv").exists()
    assert Path("../new/report.html").exists()


def test_a_file_that_was_edited_is_kept_before_it_is_replaced():
    Path("report.html").write_text("my edits")
    Path("tables/new.csv").write_text("my own")
    publish_run("new")
    assert shared() == contents(Path("../new"))
    assert sorted(contents(Path("private/replaced")).values()) == [b"my edits", b"my own"]
