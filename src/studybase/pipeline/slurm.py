"""How to learn from a SLURM site that a job has ended.

`squeue` forgets a job MinJobAge seconds after its end, and Snakemake's plugin takes a job that it
cannot find to be still running. Its wait between two questions grows to three minutes. `sacct`
forgets nothing, but answers only where accounting is set up.
"""

import re
import subprocess
from functools import cache

from studybase.errors import StudyError

FIRST_WAIT = 5  # seconds
# The plugin turns to sacct, even one that cannot answer, if MinJobAge is under this many waits.
_WAITS = 3


@cache
def status_command() -> str:
    answer = _ask("sacct", "--allocations", "--noheader", "--name", "studybase")
    return "squeue" if answer is None else "sacct"


def longest_wait() -> int | None:
    """In seconds, so that `squeue` still knows every job that has ended. None if any will do."""
    age = _min_job_age()
    return max(age // _WAITS, 1) if age and status_command() == "squeue" else None


def first_wait() -> int:
    return min(FIRST_WAIT, longest_wait() or FIRST_WAIT)


def check_site() -> None:
    age = _min_job_age()
    if age is not None and age < _WAITS and status_command() == "squeue":
        raise StudyError(
            f"This SLURM keeps no accounts and has MinJobAge={age}, so Snakemake could not tell "
            "when a job has ended. Ask for a MinJobAge of 300, or submit the command without "
            "--slurm as one job."
        )


@cache
def _min_job_age() -> int | None:
    found = re.search(r"^MinJobAge\s*=\s*(\d+)", _ask("scontrol", "show", "config") or "", re.M)
    return int(found[1]) if found else None


def _ask(*command: str) -> str | None:
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=30)
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout
