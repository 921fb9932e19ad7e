"""A results folder: its fixed places, its format, and its lock."""

import errno
import json
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from studybase.errors import StudyError

FORMAT = 1
MANIFEST = Path("manifest.json")
LOGS = Path("logs")
PRIVATE = Path("private")
STATE = PRIVATE / "workflow"
SCRATCH = STATE / "scratch"  # emptied by every run
ERRORS = STATE / "errors"  # a failed job's message, likewise
OUTPUT = STATE / "output"  # whatever the jobs printed, which may hold people's values

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
DISK_FULL = (
    "The disk or your quota is full. Free some space and run the same command again; "
    "earlier results are unchanged."
)


def claim(results: Path, kind: str, say: Callable[[str], None]) -> IO[str]:
    """Make the folder ready for a run. It is this run's until the returned file is closed."""
    if sys.platform == "win32":
        raise StudyError("The workflow needs Linux or macOS. On Windows, run it inside WSL.")
    with writing_to(results):
        _check_format(results, kind)
        results.mkdir(parents=True, exist_ok=True)
        (results / PRIVATE).mkdir(mode=0o700, exist_ok=True)
        (results / STATE).mkdir(exist_ok=True)
        lock = (results / STATE / "lock").open("a")
        try:
            _wait_for(lock, results, say)
            _check_format(results, kind)
            _clear_leftovers(results)
            write_json(results / STATE / "format.json", {"format": FORMAT, "kind": kind})
        except BaseException:
            lock.close()
            raise
    return lock


def _wait_for(lock: IO[str], results: Path, say: Callable[[str], None]) -> None:
    import fcntl

    # The system drops this lock when its holders die, so there is never one to remove by hand.
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        say(f"Waiting for another run on {results} to finish")
        fcntl.flock(lock, fcntl.LOCK_EX)
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
        say(f"The file system of {results} has no locks, so start only one run at a time on it")


def _check_format(results: Path, kind: str) -> None:
    for path in (results / STATE / "format.json", results / MANIFEST):
        written = read_json(path)
        if isinstance(written.get("format"), int) and written["format"] > FORMAT:
            raise StudyError(
                f"{results}: these results are in format {written['format']}, and this studybase "
                f"writes format {FORMAT}. Upgrade studybase, or choose another folder."
            )
        if written.get("kind", kind) != kind:
            raise StudyError(
                f"{results}: holds the results of a {written['kind']}, which a {kind} would "
                "replace. Choose another folder."
            )


def _clear_leftovers(results: Path) -> None:
    snakemake = [Path(".snakemake", name) for name in ("locks", "incomplete", "scripts")]
    for folder in (SCRATCH, ERRORS, *snakemake):
        shutil.rmtree(results / folder, ignore_errors=True)
        (results / folder).mkdir(parents=True, exist_ok=True)
    (results / LOGS).mkdir(exist_ok=True)


@contextmanager
def writing_to(results: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_disk_full(str(error)):
            raise StudyError(f"{results}: {DISK_FULL}") from None
        raise StudyError(
            f"{results}: cannot hold the results ({error.strerror}). "
            "Choose a folder that you may write to."
        ) from None


def is_disk_full(text: str) -> bool:
    """By the text, since libraries wrap the system's error in their own."""
    return any(os.strerror(number) in text for number in _NO_ROOM)


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Whole or not at all, and only if the content is new."""
    if path.exists() and read_json(path) == content:
        return
    partial = partial_of(path)
    partial.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
    sync(partial)
    partial.replace(path)


def partial_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def sync(path: Path) -> None:
    """Get a file or folder onto the disk, so that a power cut cannot leave it half written."""
    for file in files_under(path).values() if path.is_dir() else [path]:
        with file.open("rb") as opened:
            os.fsync(opened.fileno())


def files_under(folder: Path) -> dict[str, Path]:
    """By their path inside the folder. Hidden files, such as Snakemake's, are left out."""
    found = (path for path in sorted(folder.rglob("[!.]*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path for path in found}
