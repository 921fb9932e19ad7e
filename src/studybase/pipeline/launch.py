"""Run a workflow into a results folder."""

import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from studybase.errors import StudyError
from studybase.load import load_study
from studybase.pipeline.digests import ROOT, checksum
from studybase.pipeline.engine import DONE, FAILED, STARTED
from studybase.pipeline.folder import (
    DISK_FULL,
    LOGS,
    REPLACED,
    SCRATCH,
    STATE,
    claim,
    is_disk_full,
    keep_copy,
    read_json,
    write_json,
    writing_to,
)
from studybase.pipeline.mend import mend_study
from studybase.pipeline.outcome import Outcome, Summary
from studybase.pipeline.publish import Ledger
from studybase.pipeline.slurm import check_site
from studybase.pipeline.snakefile import LAUNCHED, job_environment, job_errors, receipt
from studybase.pipeline.steps import make_plan
from studybase.progress import begin, end, heard, working

PROFILES = ROOT / "workflow" / "profiles"
# How Snakemake logs an error of its own, such as "WorkflowError in rule fit_model in file ...:".
_REASON = re.compile(r"^\w*(?:Error|Exception)\b.*(?:\n.+){0,8}", re.MULTILINE)
STUDY_MODULES = (
    "studybase.pipeline.job",
    "studybase.ingest.source",
    "pyreadstat",
    "studybase.harmonize.source",
    "studybase.analysis.run",
    "studybase.methods.density.fit",
    "studybase.methods.cumulative.fit",
    "studybase.methods.tables.fit",
    "studybase.pipeline.stored",
    "formulaic",
    "studybase.pipeline.snapshot",
    "studybase.pipeline.finish",
    "studybase.report.assemble",
    "studybase.disclosure.release",
    "studybase.report.spreadsheets",
    "studybase.report.html_file",
    "studybase.report.docx_file",
    "matplotlib",
    "matplotlib.font_manager",
    "studybase.report.figures.write",
)


def _silent(line: str) -> None:
    pass


@dataclass(frozen=True)
class Options:
    cores: int | None = None  # all by default
    dry_run: bool = False
    slurm: bool = False
    snakemake: Sequence[str] = ()  # further arguments
    progress: Callable[[str], None] = _silent


def run_study(
    study: Path,
    results: Path,
    cores: int | None = None,
    *,
    dry_run: bool = False,
    slurm: bool = False,
    snakemake: Sequence[str] = (),
    progress: Callable[[str], None] = _silent,
) -> Outcome:
    """Bring the results up to date. Analyses that cannot be fitted are listed, not raised."""
    load_study(study)  # before a folder is made for it
    options = Options(cores, dry_run, slurm, snakemake, progress)
    with claim(results, "study", progress) as lock:
        with working("see what has changed"):
            plan = make_plan(study, results)
        with writing_to(results):
            is_done = mend_study(plan, results, progress)
        if is_done and not snakemake:
            progress("Nothing to do: the results are up to date")
        else:
            config = {"study": str(study.absolute())}
            launch(ROOT / "Snakefile", config, results, lock, options, STUDY_MODULES, ["results"])
        if dry_run or (snakemake and not receipt(results, plan.last.key).exists()):
            return Outcome(headlines=[], failed={}, report=None)
        summary = Summary.read(receipt(results, str(Ledger.read(results).key)))
    return Outcome(**dict(summary), report=results / "report.html")


def launch(
    snakefile: Path,
    config: Mapping[str, object],
    results: Path,
    lock: IO[str],
    options: Options,
    preload: Sequence[str] = (),
    targets: Sequence[str] = (),
) -> None:
    """Run Snakemake in a claimed folder, raising its jobs' errors as one StudyError.

    `preload` names the modules that the scripts import, to be loaded while Snakemake starts.
    """
    results = results.absolute()
    log = results / LOGS / ("dry-run.log" if options.dry_run else "snakemake.log")
    local = not (options.dry_run or options.slurm)
    command = [sys.executable, "-P", "-m", "studybase.pipeline.engine"]
    command += [",".join(preload if local else ()), *targets, "--snakefile", str(snakefile)]
    command += ["--directory", str(results), "--configfile", str(results / STATE / "config.json")]
    with writing_to(results):
        write_json(results / STATE / "config.json", {**config, "results": str(results)})
    command, copies = [*command, *_arguments(options)], _replaced_files(results)
    with _log_file(results, log) as file, _engine(command, results, lock, file) as engine:
        _relay(engine.stdout or (), options.progress)
    for name in sorted(_replaced_files(results) - copies):
        options.progress(f"A file that this run replaced is kept as {REPLACED / name}")
    if engine.returncode:
        raise StudyError(job_errors(results) or _why_engine_failed(results, log))


def _relay(lines: Iterable[str], show: Callable[[str], None]) -> None:
    """Show the engine's lines, but keep the jobs in hand to be named only if they prove slow."""
    jobs = set()
    try:
        for line in (each.rstrip("\n") for each in lines):
            job = line.partition(": ")[2]
            if line.startswith(STARTED):
                jobs.add(job)
                begin(job, job)
            elif line.startswith((FAILED, DONE)):
                end(job)
            if not line.startswith((STARTED, FAILED)):
                show(line)
                heard()
    finally:
        for job in jobs:
            end(job)


def _replaced_files(results: Path) -> set[str]:
    return {path.name for path in (results / REPLACED).glob("*")}


@contextmanager
def _log_file(results: Path, log: Path) -> Iterator[IO[str]]:
    """A new log. What it replaces is kept, unless that is as the last run left it."""
    record = results / STATE / f"{log.name}.json"
    with writing_to(results):
        last = read_json(record)
        if not last.get("open") and last.get("checksum", "") != checksum(log):
            keep_copy(results, log)
        write_json(record, {"open": True})
        log.unlink(missing_ok=True)  # it may be a link to another file
        file = log.open("w")
    try:
        with file:
            yield file
    finally:
        with suppress(OSError):
            write_json(record, {"checksum": checksum(log)})


def _arguments(options: Options) -> list[str]:
    if options.cores is not None and options.cores < 1:
        raise StudyError("cores: expected 1 or more.")
    arguments = ["--workflow-profile", str(PROFILES / "default"), "--nocolor"]
    if options.slurm:
        check_site()
        arguments += ["--profile", str(PROFILES / "slurm")]
    if options.cores or not options.slurm:
        arguments += ["--cores", str(options.cores or "all")]
    return [*arguments, *(["--dry-run"] if options.dry_run else []), *options.snakemake]


@contextmanager
def _engine(
    command: list[str], results: Path, lock: IO[str], log: IO[str]
) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        pass_fds=[lock.fileno()],  # held until Snakemake has gone too
        env=os.environ
        | job_environment(results)
        | {LAUNCHED: str(Path.cwd()), "PYTHONIOENCODING": "utf-8"},
        encoding="utf-8",
        errors="replace",
    ) as engine:
        try:
            yield engine
            engine.wait()  # before its standard input is closed, which would stop it
        except BaseException:
            if engine.stdin:
                engine.stdin.close()
            engine.wait()
            raise


def _why_engine_failed(results: Path, log: Path) -> str:
    """Why Snakemake failed, when no job said."""
    text = log.read_text(encoding="utf-8", errors="replace")
    if is_disk_full(text) or not _has_room(results):
        return f"{results}: {DISK_FULL}"
    if signal.SIGKILL.name in text or "OUT_OF_MEMORY" in text:
        return (
            "A step was killed, most likely for want of memory. Run the same command again, "
            f"with fewer --cores if it recurs. See {log}."
        )
    if usage := [line for line in text.splitlines() if line.startswith("snakemake: error")]:
        return f"{usage[-1]}. What follows -- is passed to Snakemake."
    reasons = _REASON.findall(text)
    reason = f" Its reason:\n{reasons[-1].strip()[:2000]}\n" if reasons else " "
    return f"Snakemake stopped the run.{reason}The same command takes it up again. See {log}."


def _has_room(results: Path) -> bool:
    probe = results / SCRATCH / "probe"
    with suppress(OSError):
        try:
            return bool(probe.write_bytes(bytes(1 << 20)))
        finally:
            probe.unlink(missing_ok=True)
    return False
