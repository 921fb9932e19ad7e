"""Run scripts in forks of one process that has their imports, which outlast a small job's work.

Unlike multiprocessing's fork server, this one takes jobs while it is still importing.
"""

import gc
import importlib
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn


class WarmProcess:
    def __init__(self, modules: Sequence[str]) -> None:
        """`modules` are imported in order, so those of the first jobs come first."""
        self._requests, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            command = [sys.executable, "-P", "-m", __name__, *modules]
            self._server = subprocess.Popen(command, stdin=theirs.fileno())

    def run(self, script: str) -> int:
        """The script's exit status, as `subprocess` gives it. Threads may call this at once."""
        reading, writing = os.pipe()
        with os.fdopen(reading) as status:
            try:
                request = os.fsencode(f"{Path.cwd()}\0{script}")
                socket.send_fds(self._requests, [request], [writing])
            finally:
                os.close(writing)
            return int(status.read() or -signal.SIGKILL)

    def close(self) -> None:
        self._requests.close()
        self._server.wait()


def _serve(modules: list[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    requests = socket.socket(fileno=0)
    while True:
        while modules and not select.select([requests], [], [], 0)[0]:
            gc.disable()  # an import makes many objects and no garbage
            with suppress(Exception):  # the job that needs it will say why
                importlib.import_module(modules.pop(0))
            gc.freeze()
            gc.enable()
        request, replies, _, _ = socket.recv_fds(requests, 1 << 14, 1)
        if not request:
            return _reap(0)
        if not os.fork():
            _watch(*os.fsdecode(request).split("\0"), reply=replies[0])
        os.close(replies[0])
        _reap(os.WNOHANG)


def _reap(options: int) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _watch(*job: str, reply: int) -> NoReturn:
    """Report from outside how the script ended, since it may be killed."""
    try:
        if not (child := os.fork()):
            os._exit(_run(*job))
        os.write(reply, b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    finally:
        os._exit(1)


def _run(folder: str, script: str) -> int:
    try:
        os.chdir(folder)
        runpy.run_path(script, run_name="__main__")
    except SystemExit as stop:
        return int(bool(stop.code))
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        with suppress(OSError):
            sys.stdout.flush()
    return 0


if __name__ == "__main__":
    _serve(sys.argv[1:])
    os._exit(0)  # tearing down the imports would hold up the end of the run
