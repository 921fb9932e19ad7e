"""Snakemake as `launch` runs it: a line for each finished job, and jobs that start at once.

Usage: python -m studybase.pipeline.engine MODULES SNAKEMAKE_ARGUMENTS...
"""

import gc
import logging
import os
import runpy
import signal
import sys
import threading
import time
from contextlib import suppress

from studybase import internals
from studybase.pipeline.workers import Workers

GRACE = 10  # seconds for Snakemake to cancel cluster jobs
# How the lines about a job begin. The launcher shows only the last kind.
STARTED, FAILED, DONE = "Started: ", "Failed: ", "Done: "


class Progress(logging.Filter):
    """Prints a rule's `message` when its job starts and ends, or in a dry run when it is due."""

    def __init__(self, dry_run: bool) -> None:
        super().__init__()
        self.dry_run = dry_run
        self.messages: dict[object, str] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        fields = vars(record)
        if fields.get("event") == "job_info" and fields.get("rule_msg"):
            self.messages[fields.get("jobid")] = fields["rule_msg"]
            if self.dry_run:
                print(f"To do: {fields['rule_msg']}", flush=True)
            else:
                print(f"{STARTED}{fields['rule_msg']}", flush=True)
        if fields.get("event") == "job_error" and fields.get("jobid") in self.messages:
            print(f"{FAILED}{self.messages[fields['jobid']]}", flush=True)
        if fields.get("event") == "job_finished" and fields.get("job_id") in self.messages:
            print(f"{DONE}{self.messages[fields['job_id']]}", flush=True)
        if self.dry_run:  # when Snakemake would log to standard output
            print(record.getMessage(), file=sys.stderr)
        return not self.dry_run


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
    workers = Workers(modules.split(",")) if modules else None
    gc.disable()
    import snakemake.api  # noqa: F401  (most of Snakemake, while nothing is garbage)

    gc.freeze()
    gc.enable()
    internals.filter_log(Progress(bool({"-n", "--dry-run", "--dryrun"} & set(arguments))))
    if workers:
        internals.run_scripts_with(workers.run)
    sys.argv = ["snakemake", *arguments]
    try:
        runpy.run_module("snakemake", run_name="__main__")
    finally:
        if workers:
            workers.close()
        gc.freeze()  # or the exit would search all of it for garbage


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
