"""Snakemake as `launch` runs it: a line for each finished job, and jobs that start at once.

Usage: python -m studybase.pipeline.engine MODULES SNAKEMAKE_ARGUMENTS...
"""

import atexit
import gc
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from studybase.pipeline.warm import WarmProcess

GRACE = 10  # seconds for Snakemake to cancel cluster jobs


class Progress(logging.Filter):
    """Prints a rule's `message` when its job is done, or in a dry run when it is due."""

    def __init__(self, dry_run: bool) -> None:
        super().__init__()
        self.dry_run = dry_run
        self.messages: dict[int, str] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        fields = vars(record)
        if fields.get("event") == "job_info" and fields["rule_msg"]:
            self.messages[fields["jobid"]] = fields["rule_msg"]
            if self.dry_run:
                print(f"To do: {fields['rule_msg']}", flush=True)
        if fields.get("event") == "job_finished" and fields["job_id"] in self.messages:
            print(f"Done: {self.messages[fields['job_id']]}", flush=True)
        if self.dry_run:  # when Snakemake would log to standard output
            print(record.getMessage(), file=sys.stderr)
        return not self.dry_run


def run_scripts_in(warm: WarmProcess) -> None:
    from snakemake.script import PythonScript

    in_new_process = PythonScript.execute_script

    def execute_script(script: Any, fname: str, edit: bool = False) -> None:
        elsewhere = script.conda_env or script.container_img or script.env_modules
        if elsewhere or script.bench_record or script.threads > 1:
            in_new_process(script, fname, edit)
        elif status := warm.run(fname):
            raise subprocess.CalledProcessError(status, fname)

    PythonScript.execute_script = execute_script


def _end_with_launcher() -> None:
    """The launcher's end of standard input closes when it dies, however it dies."""
    os.read(0, 1)
    import psutil

    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(GRACE)
    os._exit(1)


def main(modules: str, arguments: list[str]) -> None:
    threading.Thread(target=_end_with_launcher, daemon=True).start()
    # Elsewhere the system's own libraries do not survive a fork.
    forks = modules and sys.platform == "linux"
    warm = WarmProcess(["snakemake.iocontainers", *modules.split(",")]) if forks else None
    gc.disable()
    from snakemake import cli
    from snakemake.logging import logger

    gc.freeze()
    gc.enable()
    logger.addFilter(Progress(bool({"-n", "--dry-run", "--dryrun"} & set(arguments))))
    if warm:
        run_scripts_in(warm)
        atexit.register(warm.close)
    sys.argv[0] = "snakemake"  # as its usage errors name it
    try:
        cli.main(arguments)
    except SystemExit as stop:
        _exit_now(int(bool(stop.code)))


def _exit_now(status: int) -> None:
    """An ordinary exit would wait a second for a timer in Snakemake's scheduler."""
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
