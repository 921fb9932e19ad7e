"""Signs of life during slow work. Code says what it is doing; only the command line shows it."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

PATIENCE = 3.0  # seconds of silence before the first line
LONGEST_WAIT = 300.0  # seconds between lines, which grow rarer as the work goes on
_NAMED = 3  # tasks in one line

_tasks: dict[object, str] = {}
_shares: dict[object, float] = {}
_quiet_since = time.monotonic()


def begin(key: object, task: str) -> None:
    """A task names files and steps. It never holds a count of people, since logs may keep it."""
    _tasks[key] = task


def end(key: object) -> None:
    _tasks.pop(key, None)
    _shares.pop(key, None)


@contextmanager
def working(task: str) -> Iterator[None]:
    """Within other work of this thread, the inner task is the one that is shown."""
    key = threading.get_ident()
    outer = _tasks.get(key)
    begin(key, task)
    try:
        yield
    finally:
        end(key)
        if outer:
            begin(key, outer)


def reached(share: float) -> None:
    """How much of this thread's task is done, from 0 to 1."""
    if (key := threading.get_ident()) in _tasks:
        _shares[key] = share


def heard() -> None:
    """Something else has just shown the user that the work goes on."""
    global _quiet_since
    _quiet_since = time.monotonic()


@contextmanager
def shown() -> Iterator[None]:
    """Name the tasks in hand on standard error, whenever the user has heard nothing for a while."""
    heard()
    stop = threading.Event()
    watcher = threading.Thread(target=_watch, args=[stop], daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()


def _watch(stop: threading.Event) -> None:
    started = time.monotonic()
    while not stop.wait(PATIENCE / 10):
        now = time.monotonic()
        wait = min(max(PATIENCE, (now - started) / 5), LONGEST_WAIT)
        if now - _quiet_since >= wait and (tasks := _in_hand()) and sys.stderr:
            minutes, seconds = divmod(int(now - started), 60)
            with suppress(OSError):
                print(f"Still working ({minutes}:{seconds:02}): {tasks}", file=sys.stderr)
            heard()


def _in_hand() -> str:
    tasks, shares = _tasks.copy(), _shares.copy()
    named = [
        task + (f", {shares[key]:.0%}" if key in shares else "") for key, task in tasks.items()
    ]
    line = "; ".join(named[:_NAMED]) + ("; and more" if len(named) > _NAMED else "")
    return "".join(each if each.isprintable() else " " for each in line)
