"""Whether a study of 500 analyses, the limit, runs with each process held to 4 GB of address space.

python -m benchmarks.many_analyses [ANALYSES]
"""

import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.pipeline.project import Project

CAP = 4 * 10**9  # bytes


def main(analyses):
    with tempfile.TemporaryDirectory() as folder:
        project = Project(Path(folder)).write()
        line = "  a{0}: {{design: density, method: full, formula: smokes, where: age > {1}}}\n"
        more = "".join(line.format(n, 20 + n % 30) for n in range(analyses - 2))
        project.edit("analyses:\n", f"analyses:\n{more}")
        resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
        started, threads, memory = time.perf_counter(), 0, 0
        with subprocess.Popen(project.command("--cores", "2"), stdout=subprocess.DEVNULL) as run:
            while run.poll() is None:
                with suppress(psutil.Error):
                    processes = psutil.Process().children(recursive=True)
                    threads = max(threads, sum(each.num_threads() for each in processes))
                    memory = max(memory, sum(each.memory_info().rss for each in processes))
                time.sleep(0.5)
        cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        print(
            f"{analyses} analyses: exit status {run.returncode} after "
            f"{time.perf_counter() - started:.0f} s ({cpu:.0f} s of CPU), with at most "
            f"{threads} threads and {memory / 1e9:.1f} GB in all processes together."
        )
        return run.returncode


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 500))
