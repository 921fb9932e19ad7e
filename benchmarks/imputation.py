"""Time 20 imputations from files to report, beside R's mice with survey.

python -m benchmarks.imputation DATA

DATA holds the public files that imputation.yaml names: US firearm deaths, and two NHANES waves.
R needs haven, mice, mitools, nnet and survey.
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.run import files_to_report
from benchmarks.workload import Answer, Route

HERE, TARGET = Path(__file__).parent, 5


def in_r(data: Path) -> Answer:
    command = ["Rscript", HERE / "imputation.R", data]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    beta, std_error = map(float, printed.split()[-2:])
    return beta, std_error


def timed(name: str, route: Route) -> tuple[Answer, float, float]:
    """The answer, and its seconds on the clock and on the processor."""
    start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    answer = route()
    seconds, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    busy = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"{name}: {answer[0]:.4f} (SE {answer[1]:.4f}) in {seconds:.1f} s, {busy:.1f} CPU-s")
    return answer, seconds, busy


def main(data: Path) -> None:
    (other, other_error), *theirs = timed("mice and survey", lambda: in_r(data))
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(HERE / "imputation.yaml", Path(folder, "study.yaml"))
        Path(folder, "data").symlink_to(data)
        (beta, std_error), *ours = timed("studybase", lambda: files_to_report(Path(folder)))
    if abs(beta - other) > 0.1 * other_error or abs(std_error / other_error - 1) > 0.02:
        raise SystemExit("The answers disagree by more than the imputations' own noise.")
    by_clock, by_processor = (slow / fast for fast, slow in zip(ours, theirs, strict=True))
    print(
        f"Faster by {by_clock:.1f}×, and {by_processor:.1f}× in CPU time; the target is {TARGET}×"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
