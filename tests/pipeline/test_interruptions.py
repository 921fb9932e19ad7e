"""Kills, a full disk, and two runs at once."""

import os
import shlex
import signal
import subprocess

import psutil
import pytest

from studybase.pipeline.history import History
from tests.pipeline.project import DRAWN, PUBLISH, REGISTRY, REPORT, WHOLE, Project, steps


@pytest.fixture(scope="module")
def updated(first_run, tmp_path_factory):
    """What an undisturbed run makes of a new extract."""
    project = first_run[0].copy_to(tmp_path_factory.mktemp("updated") / "project")
    project.add_cases(40)
    project.run()
    return project


def assert_updated(project, updated):
    assert project.tables() == updated.tables()
    assert project.shared()["report.html"] == updated.shared()["report.html"]
    assert project.shared().keys() == updated.shared().keys()
    assert len(History.read(project.results).runs) == 2


def test_a_kill_after_every_step_loses_nothing(project, updated):
    before = project.shared()
    project.add_cases(40)
    kills = 0
    while True:
        with project.start("--cores", "1") as run:
            line = run.stdout.readline()
            if line.startswith("Waiting"):
                line = run.stdout.readline()
            if steps(line) == PUBLISH or line.startswith("Nothing to do"):
                run.communicate()
                break
            assert steps(line) and kills < 12
            os.killpg(run.pid, signal.SIGKILL)
        kills += 1
        assert project.shared()["report.html"] in (
            before["report.html"],
            updated.shared()["report.html"],
        )
    assert run.returncode == 0
    # A quick step may finish before the kill arrives.
    assert kills >= len(REGISTRY | DRAWN | WHOLE | REPORT) // 2
    assert_updated(project, updated)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_no_job_outlives_the_command(project, how):
    before = project.shared()
    project.add_cases(40)
    with project.start("--cores", "1") as run:
        assert steps(run.stdout.readline())
        children = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(how)
    assert run.returncode
    _, left = psutil.wait_procs(children, timeout=30)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in left)
    assert project.shared() == before


def test_a_second_run_waits_for_the_first(project, updated):
    project.add_cases(40)
    with project.start() as first:
        assert steps(first.stdout.readline())
        os.killpg(first.pid, signal.SIGSTOP)
        with project.start() as second:
            waiting = second.stdout.readline()
            os.killpg(first.pid, signal.SIGCONT)
            first.communicate()
            assert second.communicate()[0].startswith("Nothing to do")
    assert waiting.startswith("Waiting for another run")
    assert first.returncode == second.returncode == 0
    assert_updated(project, updated)


def test_a_full_disk_is_named_and_the_same_command_finishes(project, updated, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    private = ["unshare", "--map-root-user", "--mount", "bash", "-ec"]
    mount = f"mount -t tmpfs -o size=30m tmpfs {shlex.quote(str(disk))}"
    if subprocess.run(["env", *private, mount], capture_output=True).returncode:
        pytest.skip("needs a mount namespace, in which to make a small disk")
    before = project.shared()
    project.add_cases(40)
    run = shlex.join(Project(disk / "moved").command())
    script = f"""
        {mount}
        cp -r moved disk
        for spare in 0 100K 300K; do
            cat /dev/zero > disk/filler || truncate --size=-$spare disk/filler
            {run} 2> errors-$spare && exit 1
            cp -r disk/moved full-$spare
        done
        rm disk/filler
        {run}
        cp -r disk/moved finished
    """
    subprocess.run([*private, script], cwd=tmp_path, check=True)
    for spare in ("0", "100K", "300K"):
        errors = (tmp_path / f"errors-{spare}").read_text()
        assert "The disk or your quota is full" in errors
        assert "Traceback" not in errors
        assert Project(tmp_path / f"full-{spare}").shared() == before
    assert_updated(Project(tmp_path / "finished"), updated)


def test_a_step_that_the_system_kills_is_named_as_such(project, checkout):
    script = checkout / "scripts/render_report.py"
    script.write_text(f"{script.read_text()}    import os; os.kill(os.getpid(), 9)\n")
    before = project.shared()
    done = project.run(status=1, PYTHONPATH=str(checkout / "src"))
    assert "A step was killed, most likely for want of memory" in done.stderr
    assert project.shared() == before


def test_data_that_change_during_a_run_are_not_kept_under_the_old_key(project, checkout):
    script = checkout / "scripts/ingest_source.py"
    arrives = f"open({str(project.cases)!r}, 'a').write('\\n')\n"
    script.write_text(arrives + script.read_text())
    done = project.run("--cores", "1", status=1, PYTHONPATH=str(checkout / "src"))
    assert "cases {1}.csv: changed during the run" in done.stderr
    assert "read registry" not in steps(done.stdout)
