"""Time studybase beside R and Python peers, checking that the answers agree.

Needs R with survey, survival, Epi and haven, and the packages in benchmarks/requirements.txt.
"""

import math
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.workload import TERMS, Answer, Route, Workload


@dataclass(frozen=True)
class Timing:
    seconds: float
    answer: Answer


def best_of(repeats: int, route: Route) -> Timing:
    seconds = math.inf
    for _ in range(repeats):
        start = time.perf_counter()
        answer = route()
        seconds = min(seconds, time.perf_counter() - start)
    return Timing(seconds, answer)


def in_r(task: str, folder: Path) -> Timing:
    command = ["Rscript", str(Path(__file__).with_name("peers.R")), task, str(folder)]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    seconds, beta, std_error = map(float, printed.split()[-3:])
    return Timing(seconds, (beta, std_error))


def with_statsmodels(work: Workload) -> Timing:
    from statsmodels.discrete.conditional_models import ConditionalLogit

    y, x, groups = (
        work.sets["y"].to_numpy(),
        work.sets[TERMS].to_numpy(),
        work.sets["set"].to_numpy(),
    )

    def route() -> Answer:
        fit = ConditionalLogit(y, x, groups=groups).fit(gtol=1e-6)
        return fit.params[0], fit.bse[0]

    return best_of(1, route)


def with_svy(work: Workload) -> Timing:
    import svy

    sample = svy.Sample(work.stacked, svy.Design(stratum="stratum", psu="psu", wgt="w"))

    def route() -> Answer:
        first = sample.glm.fit("y", x=TERMS, family="binomial").coefs[1]
        return first.est, first.se

    return best_of(10, route)


def files_to_report(folder: Path) -> Answer:
    with tempfile.TemporaryDirectory() as results:
        command = [Path(sys.executable).with_name("studybase"), "run", folder / "study.yaml"]
        subprocess.run([*command, "--results", results], stdout=subprocess.DEVNULL, check=True)
        first = pl.read_csv(Path(results, "tables", "estimates.csv")).row(0, named=True)
    return math.log(first["estimate"]), first["std_error"]


def show(work: str, ours: Timing, peer: str, theirs: Timing, drawn: bool = False) -> None:
    """Different draws agree within their noise; everything else to four decimals."""
    (beta, std_error), (other, other_error) = ours.answer, theirs.answer
    if drawn:
        agree = abs(beta - other) < 4 * other_error
    else:
        agree = abs(beta - other) < 1e-4 and abs(std_error / other_error - 1) < 1e-3
    if not agree:
        raise SystemExit(f"{work}: ours is {ours.answer}, but {peer} gives {theirs.answer}")
    speedup = theirs.seconds / ours.seconds
    cells = [work, f"{ours.seconds:.3g}", peer, f"{theirs.seconds:.3g}", f"{speedup:,.1f}×"]
    print(f"| {' | '.join(cells)} |", flush=True)


def compare(work: Workload, folder: Path) -> None:
    print("| Work | Ours, s | Peer | Peer, s | Faster by |\n" + "| --- " * 5 + "|")
    ours = best_of(20, lambda: work.draw_and_fit(later_cases=False))
    show("Draw, fit and variance", ours, "R ccwc, clogit", in_r("draw", folder), drawn=True)
    ours, theirs = (
        best_of(20, lambda: work.draw_and_fit(later_cases=True)),
        in_r("draw_later", folder),
    )
    show("The same, with later cases in the pool", ours, "R ccwc, clogit", theirs, drawn=True)
    ours = best_of(20, work.conditional)
    show("Conditional logistic fit", ours, "R clogit", in_r("clogit", folder))
    show("Conditional logistic fit", ours, "statsmodels", with_statsmodels(work))
    show("`full` with variance", best_of(20, work.full), "R svycoxph", in_r("svycoxph", folder))
    ours = best_of(20, work.logistic)
    show("Logistic fit with variance", ours, "R svyglm", in_r("svyglm", folder))
    show("Logistic fit with variance", ours, "svy", with_svy(work))
    ours = best_of(3, lambda: files_to_report(folder))
    theirs = best_of(1, lambda: in_r("files", folder).answer)
    show("Files to report", ours, "R haven, ccwc, clogit", theirs, drawn=True)


def main() -> None:
    if not shutil.which("Rscript"):
        raise SystemExit(__doc__)
    work = Workload.make()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1, user_api="blas"):
        work.write(Path(folder))
        compare(work, Path(folder))


if __name__ == "__main__":
    main()
