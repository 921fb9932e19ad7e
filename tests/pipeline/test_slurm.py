"""The choices made for a SLURM site, against stand-ins for its commands. See .ci/check-slurm."""

import os

import pytest
from snakemake.profiles import ProfileConfigFileParser

from studybase.errors import StudyError
from studybase.pipeline import slurm
from studybase.pipeline.launch import PROFILES


@pytest.fixture
def site(tmp_path, monkeypatch):
    def set_up(min_job_age, has_accounts):
        commands = {
            "scontrol": f"echo 'MinJobAge               = {min_job_age} sec'",
            "sacct": f"exit {int(not has_accounts)}",
        }
        for name, line in commands.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
            (tmp_path / name).chmod(0o755)
        slurm.status_command.cache_clear()
        slurm._min_job_age.cache_clear()

    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    return set_up


@pytest.mark.parametrize(
    ("age", "has_accounts", "command", "first", "longest"),
    [(2, True, "sacct", 5, None), (120, False, "squeue", 5, 40), (10, False, "squeue", 3, 3)],
)
def test_squeue_is_asked_only_without_accounts_and_before_it_forgets(
    site, age, has_accounts, command, first, longest
):
    site(age, has_accounts)
    slurm.check_site()
    with (PROFILES / "slurm/config.yaml").open() as file:
        profile = ProfileConfigFileParser().parse(file)
    assert profile["slurm-status-command"] == command
    assert profile["slurm-init-seconds-before-status-checks"] == str(first)
    assert slurm.longest_wait() == longest


def test_a_site_that_cannot_tell_the_end_of_a_job_is_refused(site):
    site(2, has_accounts=False)
    with pytest.raises(StudyError, match="MinJobAge=2"):
        slurm.check_site()


def test_a_mistake_is_not_retried_but_a_kill_is(project, checkout):
    script = checkout / "scripts/ingest_source.py"
    kill = "if snakemake.wildcards.source == 'registry': import os; os.kill(os.getpid(), 9)\n"
    script.write_text(kill + script.read_text())
    project.study.with_name("survey.csv").unlink()
    project.run("--", "--retries", "2", status=1, PYTHONPATH=str(checkout / "src"))
    log = (project.results / "logs/snakemake.log").read_text()
    assert (log.count(": read registry\n"), log.count(": read survey\n")) == (3, 1)
