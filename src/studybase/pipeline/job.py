"""What every script does around its work: write outputs atomically, and log nothing private."""

import os
import resource
import shutil
import sys
import tempfile
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from studybase.errors import StudyError
from studybase.pipeline.folder import (
    DISK_FULL,
    ERRORS,
    LOGS,
    OUTPUT,
    SCRATCH,
    is_disk_full,
    sync,
    write_json,
)
from studybase.pipeline.seals import is_whole, seal, seal_of


@contextmanager
def job(snakemake: Any) -> Iterator[SimpleNamespace]:
    """Yields a path to write for each named output; all move into place if the block ends well."""
    log, started = Path(snakemake.log[0]), time.perf_counter()
    try:
        _error_file(log).unlink(missing_ok=True)
        _divert_output(_output_file(log))
        _check_inputs(map(Path, snakemake.input))
        with tempfile.TemporaryDirectory(dir=SCRATCH) as scratch:
            # Unpacked archives hold people's rows.
            tempfile.tempdir = str(Path(scratch).absolute())
            staged = {
                key: Path(scratch, key, Path(to).name) for key, to in snakemake.output.items()
            }
            for path in staged.values():
                path.parent.mkdir()
            yield SimpleNamespace(**staged)
            for key, path in staged.items():
                _move(path, Path(snakemake.output[key]))
        seconds = time.perf_counter() - started
        log.write_text(f"Finished in {seconds:.2f} s, with at most {_peak_mb()} MB of memory.\n")
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in polars is not an Exception
        _record(error, log)
        sys.exit(1)


def stopped_on_mistake(logs: Iterable[str]) -> bool:
    """Whether one of these jobs stopped for a reason that more memory or time would not cure."""
    return any(_mistake_file(Path(log)).exists() for log in logs)


def _mistake_file(log: Path) -> Path:
    return SCRATCH / f"mistake-{_error_file(log).name}"


def _error_file(log: Path) -> Path:
    return ERRORS / "-".join(log.relative_to(LOGS).parts)


def _output_file(log: Path) -> Path:
    return OUTPUT / log.relative_to(LOGS)


def _divert_output(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w") as file:
        for stream in (sys.stdout, sys.stderr):
            stream.flush()
            os.dup2(file.fileno(), stream.fileno())


def _check_inputs(inputs: Iterable[Path]) -> None:
    for path in inputs:
        if not is_whole(path):
            # Breaking the seal stops the next run from trusting a large file by its times.
            write_json(seal_of(path), {})
            raise StudyError(
                f"The working file {path.absolute()} is damaged. "
                "Run the same command again, which makes it anew."
            )


def _move(staged: Path, output: Path) -> None:
    sync(staged)
    seal(output, staged)
    if output.is_dir():
        shutil.rmtree(output)
    staged.replace(output)


def _peak_mb() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak // (2**20 if sys.platform == "darwin" else 2**10)


def _record(error: BaseException, log: Path) -> None:
    explained, frames = _explain(error, log), ""
    with suppress(OSError):
        if explained is not error:
            traceback.print_exception(error)
            frames = "".join(traceback.format_tb(error.__traceback__))
    with suppress(OSError):
        if explained is error:
            _mistake_file(log).touch()
        _error_file(log).write_text(str(explained), encoding="utf-8", errors="replace")
        log.write_text(f"{frames}{explained.message}\n", encoding="utf-8", errors="replace")


def _explain(error: BaseException, log: Path) -> StudyError:
    if is_disk_full(str(error)):
        return StudyError(f"{Path.cwd()}: {DISK_FULL}")
    if isinstance(error, StudyError):
        return error
    step = f"The step {log.relative_to(LOGS).parts[0]}"
    if isinstance(error, MemoryError):
        return StudyError(f"{step} ran out of memory. Use fewer cores, or a larger machine.")
    if isinstance(error, PermissionError):
        return StudyError(f"{step} may not use a file. Check its permissions.", f"({error})")
    return StudyError(
        f"{step} stopped with {type(error).__name__}, which is a fault in studybase. Please "
        f"report it with {log.absolute()}, which holds no data. The error's own text may, "
        f"and is in {_output_file(log).absolute()}."
    )
