import io
import time

import polars as pl
import pyreadstat
import pytest

from studybase import progress
from studybase.pipeline.launch import _relay
from tests.ingest.reading import extract


@pytest.fixture
def next_line(monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 0.02)

    def wait():
        capsys.readouterr()
        with progress.shown():
            for _ in range(3_000):
                time.sleep(0.01)
                if (printed := capsys.readouterr()).err:
                    break
        assert not printed.out
        return printed.err.splitlines()[0].partition("): ")[2]

    return wait


def test_slow_work_is_named_on_standard_error(next_line):
    with progress.working("harmonize survey"):
        with progress.working("read a\x1b.csv"):
            progress.reached(0.4)
            assert next_line() == "read a .csv, 40%"
        assert next_line() == "harmonize survey"


def test_quick_work_prints_nothing(monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 600)
    with progress.shown(), progress.working("read a.csv"):
        progress.reached(0.4)
    assert capsys.readouterr() == ("", "")


def test_a_run_names_the_jobs_that_have_not_ended(next_line):
    def engine():
        yield from (f"Started: analyse {name}\n" for name in "abc")
        yield from ("Done: analyse a\n", "Failed: analyse b\n")
        assert next_line() == "analyse c"

    shown = []
    _relay(engine(), shown.append)
    assert shown == ["Done: analyse a"]
    assert not progress._in_hand()


def test_pyreadstat_reads_rows_through_python_so_that_other_threads_may_run(tmp_path, monkeypatch):
    pyreadstat.write_sav(pl.DataFrame({"x": [1.0, 2.0]}), tmp_path / "data")
    read, sources = pyreadstat.read_sav, []

    def spy(source, **options):
        sources.append(source)
        return read(source, **options)

    monkeypatch.setattr(pyreadstat, "read_sav", spy)
    assert extract(tmp_path / "data").height == 2
    assert [type(source) for source in sources] == [str, io.BufferedReader]  # header, then rows
