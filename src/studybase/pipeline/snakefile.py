"""What a Snakefile does before its rules, whether `launch` or a user started Snakemake."""

import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from studybase import internals
from studybase.errors import StudyError
from studybase.pipeline.folder import ERRORS, PRIVATE, SCRATCH, STATE, claim, writing_to
from studybase.pipeline.job import stopped_on_mistake
from studybase.pipeline.mend import mend_study
from studybase.pipeline.slurm import longest_wait
from studybase.pipeline.steps import WorkflowPlan, make_plan

LAUNCHED = "STUDYBASE_LAUNCHED"  # set by `launch`, to the folder that its user is in
EXAMPLE = Path("example")
# Sums must not depend on the number of cores, so BLAS has one thread whatever the job's share.
_BLAS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_locks = ExitStack()  # never closed: a lock lasts as long as Snakemake does


def job_environment(results: Path) -> dict[str, str]:
    """One thread a job, and every cache and temporary file inside the results."""
    return dict.fromkeys((*_BLAS, "POLARS_MAX_THREADS"), "1") | {
        "XDG_CACHE_HOME": str(results / STATE / "cache"),
        "MPLCONFIGDIR": str(results / STATE / "cache" / "matplotlib"),
        "POLARS_TEMP_DIR": str(results / SCRATCH),
        "POLARS_OOC_SPILL_DIR": str(results / SCRATCH),
    }


def claim_results(workflow: Any, config: dict[str, Any], kind: str) -> Path:
    """Claim config["results"], to be the working directory. Paths in the config become absolute."""
    from snakemake.shell import shell

    start = internals.starting_folder(workflow)
    for key in ("results", "study", "spec"):
        if config.get(key):
            config[key] = str(start / Path(str(config[key])).expanduser())
    results = Path.cwd() if internals.has_directory(workflow) else Path(config["results"])
    if is_started_by_user(workflow):
        with errors_as_messages():
            _locks.enter_context(claim(results, kind, say))
    os.environ.update(job_environment(results))
    # Snakemake sets the BLAS variables to the job's threads, and leaves polars all the cores.
    shell.prefix(f"export POLARS_MAX_THREADS=$OMP_NUM_THREADS {'=1 '.join(_BLAS)}=1; ")
    # Snakemake puts this in shell commands unquoted.
    if Path(sys.executable).exists():
        sys.executable = shlex.quote(sys.executable)
    internals.write_report_in(Path(os.environ.get(LAUNCHED, start)))
    internals.drop_rate_limit(workflow)
    internals.retry_unless(stopped_on_mistake)
    internals.ask_cluster_within(longest_wait)
    return results


def plan_study(workflow: Any, config: dict[str, Any]) -> WorkflowPlan:
    """Of config["study"], or else of the example."""
    with errors_as_messages():
        study = Path(config["study"]) if config["study"] else _example()
        plan = make_plan(study, Path())
        if is_started_by_user(workflow):
            with writing_to(Path.cwd()):
                mend_study(plan, Path(), say)
    return plan


def is_started_by_user(workflow: Any) -> bool:
    """Whether a user started this Snakemake, so that it has to do the work of `launch` too."""
    return internals.is_main_process(workflow) and LAUNCHED not in os.environ


def receipt(results: Path, key: str) -> Path:
    """The output of publish_results."""
    return results / PRIVATE / "report" / key / "summary.json"


def job_errors(results: Path) -> str:
    """What the failed jobs said, with private values."""
    texts = (path.read_text(encoding="utf-8") for path in sorted((results / ERRORS).iterdir()))
    return "\n".join(dict.fromkeys(line for text in texts for line in text.splitlines()))


def _example() -> Path:
    if not EXAMPLE.exists():
        from studybase.example import write_example

        write_example(SCRATCH / EXAMPLE).parent.rename(EXAMPLE)
    return EXAMPLE / "study.yaml"


@contextmanager
def errors_as_messages() -> Iterator[None]:
    """End Snakemake with a user's mistake as a message, and no traceback."""
    try:
        yield
    except StudyError as error:
        if LAUNCHED in os.environ:
            (ERRORS / "plan.txt").write_text(str(error), encoding="utf-8")
        sys.exit(f"Error: {error.message}")


def say(text: str) -> None:
    print(text, file=sys.stderr)


def print_errors() -> None:
    # Past Snakemake's logger, whose file must hold nothing private.
    if LAUNCHED not in os.environ and (errors := job_errors(Path())):
        say(f"Error: {errors}")
