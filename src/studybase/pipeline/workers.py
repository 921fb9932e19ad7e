"""Run scripts in processes that serve one job after another, as imports outlast a small job's work.

The processes are started anew, never forked: importing polars starts threads, and a fork of a
process that has threads can deadlock.
"""

import gc
import importlib
import json
import os
import runpy
import select
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

LARGE = 500_000_000  # bytes; a worker that holds more after a job ends, which frees them all


class Workers:
    def __init__(self, modules: Sequence[str]) -> None:
        """The first worker imports `modules` in order while it waits, so early jobs' come first."""
        self._python, self._folder = sys.executable, Path.cwd()  # the Snakefile changes both
        self._lock = threading.Lock()
        self._first = self._start(modules)
        self._idle = [self._first]

    def _start(self, modules: Sequence[str] = ()) -> "subprocess.Popen[bytes]":
        command = [self._python, "-P", "-m", __name__, *modules]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, cwd=self._folder, stdin=pipe, stdout=pipe, bufsize=0)

    def run(self, script: str) -> int:
        """The script's exit status, as `subprocess` gives it. Threads may call this at once."""
        with self._lock:
            self._idle = [worker for worker in self._idle if worker.poll() is None]
            worker = self._idle.pop() if self._idle else self._start()
        assert worker.stdin and worker.stdout
        with suppress(BrokenPipeError):
            worker.stdin.write(json.dumps([str(Path.cwd()), script]).encode() + b"\n")
        if not worker.stdout.read(1):
            worker.communicate()
            return worker.returncode
        with self._lock:
            # The first has imported the most, so it is the next to be used.
            self._idle.insert(len(self._idle) if worker is self._first else 0, worker)
        return 0

    def close(self) -> None:
        for worker in self._idle:
            worker.communicate()


def _serve(modules: list[str]) -> int:
    """Answers with a byte when it is ready for another job, and otherwise with its exit status."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    replies, log = os.dup(1), os.dup(2)
    while True:
        for stream in (1, 2):  # a job sends them to a file of its own
            os.dup2(log, stream)
        while modules and not select.select([sys.stdin], [], [], 0)[0]:
            gc.disable()  # an import makes many objects and no garbage
            with suppress(Exception):  # the job that needs it will say why
                importlib.import_module(modules.pop(0))
            gc.freeze()
            gc.enable()
        if not (request := sys.stdin.readline()):
            return 0
        status = _run(*json.loads(request))
        gc.collect()
        if status or psutil.Process().memory_info().rss > LARGE:
            return status
        os.write(replies, b".")


def _run(folder: str, script: str) -> int:
    search_path = list(sys.path)
    with suppress(OSError):  # on Linux, so that the job's log shows its own peak of memory
        Path("/proc/self/clear_refs").write_text("5")
    try:
        os.chdir(folder)
        runpy.run_path(script, run_name="__main__")
    except SystemExit as stop:
        return int(bool(stop.code))
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        sys.path[:], tempfile.tempdir = search_path, None
        with suppress(OSError):
            sys.stdout.flush()
    return 0


if __name__ == "__main__":
    os._exit(_serve(sys.argv[1:]))  # tearing down the imports would hold up the end of the run
