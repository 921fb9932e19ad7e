"""A results folder: its fixed places, its format, and its lock."""

import errno
import json
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from studybase.errors import StudyError
from studybase.pipeline.digests import checksum

FORMAT = 1
KINDS = ("study", "simulation")
MANIFEST = Path("manifest.json")
LOGS = Path("logs")
PRIVATE = Path("private")
REPLACED = PRIVATE / "replaced"  # copies of the user's files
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
        _close_private(results, say)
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


def _close_private(results: Path, say: Callable[[str], None]) -> None:
    """Only `chmod g+rwx`, on a folder that studybase has used, is taken to be on purpose."""
    private = results / PRIVATE
    mode = stat.S_IMODE(private.stat().st_mode)
    opened = mode & (stat.S_IRWXG | stat.S_IRWXO)
    if not opened or (opened == stat.S_IRWXG and (results / STATE / "lock").exists()):
        return
    with suppress(OSError):
        private.chmod(mode & ~opened)
    if not private.stat().st_mode & opened:
        say(f"{private} was open to other users, and is now for its owner alone")
    elif private.stat().st_uid != os.getuid() and os.getuid():
        raise StudyError(
            f"{private}: would hold people's rows, but belongs to another user and is open to "
            "others. Ask its owner to run chmod 770 on it, or choose another folder."
        )
    else:
        say(
            f"Warning: {private} holds people's rows, and its disk keeps no permissions. "
            "Unless only you can read that disk, choose another folder"
        )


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
        if written.get("kind") in KINDS and written["kind"] != kind:
            raise StudyError(
                f"{results}: holds the results of a {written['kind']}, which a {kind} would "
                "replace. Choose another folder."
            )


def _clear_leftovers(results: Path) -> None:
    # Nothing in .snakemake/ is touched, since a workflow of the user's own may share it.
    for folder in (SCRATCH, ERRORS):
        remove(results / folder)
        (results / folder).mkdir(exist_ok=True)
    (results / LOGS).mkdir(exist_ok=True)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def keep_copy(results: Path, path: Path) -> None:
    """Of a user's file that is about to go. The copy is private, as it may hold anything."""
    if not path.exists():
        return
    (results / REPLACED).mkdir(exist_ok=True)
    if found := checksum(path):
        shutil.copyfile(path, copy := results / REPLACED / f"{found[:8]}-{path.name}")
        sync(copy)
    else:  # a folder, or a file that may not be read
        shutil.move(path, results / REPLACED / f"{secrets.token_hex(4)}-{path.name}")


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
