"""What we assume of Snakemake and the system: private names, threads and forks."""

import os
import pkgutil
import re
import shutil

import psutil

from studybase import internals
from studybase.pipeline.digests import PACKAGE
from studybase.pipeline.workers import LARGE, Workers
from tests.pipeline.project import CHECKOUT, steps


def test_the_private_names_are_still_there_and_no_other_module_has_any():
    for name in internals.NAMES.values():
        assert ":" not in name or pkgutil.resolve_name(name)
    public = {"snakemake.api", "snakemake.shell", "pyreadstat"}
    for file in [*PACKAGE.rglob("*.py"), *CHECKOUT.glob("scripts/*.py")]:
        text = file.read_text(encoding="utf-8")
        used = re.findall(r"^ *(?:from|import) ((?:snakemake|pyreadstat)[\w.]*)", text, re.M)
        assert set(used) <= public, file
        assert not re.search(r"\bos\.fork|\bmultiprocessing\b", text), file


def test_the_tables_are_the_same_when_every_private_name_has_moved(project, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from studybase.internals import NAMES\n"
        "NAMES.update({key: f'{name}_moved' for key, name in NAMES.items()})\n"
    )
    moved = {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(PACKAGE.parent)])}
    before = project.tables()
    for folder in ("tables", "private/report"):
        shutil.rmtree(project.results / folder)
    assert not steps(project.run(**moved).stdout)  # which shows that the names did move
    assert project.tables() == before

    shutil.rmtree(project.results / "tables")
    project.snakemake(**moved)
    assert project.tables() == before


def test_jobs_leave_no_threads_behind(project):
    """With Snakemake's timers there is one more for each job, and 300 analyses fail."""
    more = "".join(f"  a{n}: {{design: density, formula: smokes}}\n" for n in range(8))
    project.edit("analyses:\n", f"analyses:\n{more}")
    threads = []
    with project.start("--cores", "1") as run:
        for line in run.stdout:
            if line.startswith("Done: analyse"):
                [engine] = psutil.Process(run.pid).children()
                threads.append(engine.num_threads())
    assert run.returncode == 0
    assert len(threads) == 8
    assert threads[-1] - threads[0] < 5  # a pool may still be filling


def test_a_worker_serves_job_after_job_until_one_fails_or_leaves_it_large(tmp_path, monkeypatch):
    workers, script = Workers([]), tmp_path / "job.py"
    monkeypatch.chdir(tmp_path)

    def run(code=""):
        script.write_text(f"import os, sys\nprint(os.getpid(), file=open('pid', 'w'))\n{code}")
        return workers.run(str(script)), int((tmp_path / "pid").read_text())

    first = run()[1]
    assert first != os.getpid()
    assert run("print('to a stream that is not the reply')") == (0, first)
    assert run("sys.exit(1)") == (1, first)
    second = run()[1]
    assert run(f"sys.kept = b'x' * {LARGE}") == (0, second)
    status, third = run("os.kill(os.getpid(), 9)")
    assert status == -9
    assert len({first, second, third}) == 3
    workers.close()
