"""Every name that we use and that a library does not document. A new version may move any of them.

Each function here does without its name if it has moved, and the tables stay the same.
"""

import logging
import os
import pkgutil
import subprocess
import sys
from collections.abc import Callable, Iterable
from operator import attrgetter
from pathlib import Path
from typing import Any

# Either MODULE:NAME, or an attribute of an object that Snakemake hands us.
NAMES = {
    "parser": "pyreadstat.pyreadstat:parser_entry_point",
    "logger": "snakemake.logging:logger",
    "run script": "snakemake.script:PythonScript.execute_script",
    "render report": "snakemake.report.html_reporter:Reporter.render",
    "scheduler": "snakemake.scheduling.job_scheduler:JobScheduler.__init__",
    "job's retries": "snakemake.jobs:Job.restart_times",
    "group's retries": "snakemake.jobs:GroupJob.restart_times",
    "wait": "snakemake_interface_executor_plugins.executors.remote:RemoteExecutor.sleep",
    "next wait": "next_seconds_between_status_checks",
    "job's logs": "log",
    "script's needs": "conda_env container_img env_modules bench_record",
    "script's threads": "threads",
    "report's settings": "settings",
    "rate limit": "scheduling_settings.max_jobs_per_timespan",
    "limit's size": "max_jobs timespan",
    "is main": "is_main_process",
    "start": "workdir_init",
    "directory": "overwrite_workdir",
}
_MOVED: Any = object()


def _find(name: str, owner: object = None, default: Any = _MOVED) -> Any:
    try:
        if ":" in NAMES[name]:
            return pkgutil.resolve_name(NAMES[name])
        return attrgetter(*NAMES[name].split())(owner)
    except (ImportError, AttributeError):
        return default


def _wrap(name: str, wrapper: Callable[[Any], Any]) -> bool:
    """Put `wrapper(original)` in the place of a class's attribute, if that is still there."""
    if (original := _find(name)) is _MOVED:
        return False
    owner, _, attribute = NAMES[name].rpartition(".")
    setattr(pkgutil.resolve_name(owner), attribute, wrapper(original))
    return True


def readstat_parser() -> Callable[..., Any] | None:
    """What pyreadstat's readers call. It takes options that `read_por` does not pass on."""
    return _find("parser", default=None)


def is_main_process(workflow: Any) -> bool:
    """Whether this is the Snakemake that schedules the jobs, and not one that runs a job."""
    return bool(_find("is main", workflow, default=not _was_given("--target-jobs")))


def has_directory(workflow: Any) -> bool:
    """Whether Snakemake was given its working directory."""
    return bool(_find("directory", workflow, default=_was_given("--directory", "-d")))


def starting_folder(workflow: Any) -> Path:
    """Where Snakemake was started. Call it before the Snakefile changes the working directory."""
    shells = os.environ.get("PWD", ".") if has_directory(workflow) else "."
    return Path(_find("start", workflow, default=shells)).absolute()


def _was_given(*options: str) -> bool:
    return any(argument.partition("=")[0] in options for argument in sys.argv)


def filter_log(log_filter: logging.Filter) -> None:
    if logger := _find("logger", default=None):
        logger.addFilter(log_filter)


def run_scripts_with(run: Callable[[str], int]) -> None:
    """Otherwise each script starts a Python of its own, which is slower."""

    def wrapper(in_new_process: Any) -> Any:
        def execute(script: Any, *arguments: Any, **options: Any) -> None:
            elsewhere = any(_find("script's needs", script, default=[True]))
            if elsewhere or _find("script's threads", script, default=0) != 1 or not arguments:
                in_new_process(script, *arguments, **options)
            elif status := run(str(arguments[0])):
                raise subprocess.CalledProcessError(status, arguments[0])

        return execute

    _wrap("run script", wrapper)


def drop_rate_limit(workflow: Any) -> None:
    """Snakemake's limit of 100 jobs a second starts a timer for each job, which renews itself.

    Every timer is a thread, so thousands of jobs would use up the memory. We never reach the limit.
    """

    def wrapper(initialize: Any) -> Any:
        def without_limit(*arguments: Any, **options: Any) -> None:
            limit = _find("rate limit", workflow, default=None)
            if _find("limit's size", limit) == (100, 1):  # any other is the user's choice
                owner, _, attribute = NAMES["rate limit"].rpartition(".")
                setattr(attrgetter(owner)(workflow), attribute, None)
            initialize(*arguments, **options)

        return without_limit

    _wrap("scheduler", wrapper)  # the limit is set only after the Snakefile has been read


def retry_unless(is_hopeless: Callable[[Iterable[str]], bool]) -> None:
    """`is_hopeless` is given a failed job's logs. Otherwise every failed job is retried."""

    def wrapper(retries: Any) -> Any:
        def count(job: Any) -> Any:
            return 0 if is_hopeless(_find("job's logs", job, default=())) else retries.fget(job)

        return property(count) if isinstance(retries, property) else retries

    _wrap("job's retries", wrapper)
    _wrap("group's retries", wrapper)


def ask_cluster_within(seconds: Callable[[], int | None]) -> None:
    """Shorten the wait between two questions about jobs, which grows while none finishes."""

    def wrapper(sleep: Any) -> Any:
        def sleep_less(executor: Any, *arguments: Any, **options: Any) -> Any:
            if (longest := seconds()) and (wait := _find("next wait", executor, default=None)):
                setattr(executor, NAMES["next wait"], min(wait, longest))
            return sleep(executor, *arguments, **options)

        return sleep_less

    _wrap("wait", wrapper)


def write_report_in(folder: Path) -> None:
    """Otherwise `snakemake --report` writes into the results, and the next run restores them."""

    def wrapper(render: Any) -> Any:
        def render_there(reporter: Any, *arguments: Any, **options: Any) -> Any:
            if hasattr(settings := _find("report's settings", reporter), "path"):
                settings.path = folder / (settings.path or "report.html")
            return render(reporter, *arguments, **options)

        return render_there

    _wrap("render report", wrapper)
