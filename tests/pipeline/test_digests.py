import ast
import os
import time

import pytest

from studybase.pipeline import digests
from studybase.pipeline.digests import PACKAGE, ROOT, FileChecksums, reachable


@pytest.mark.parametrize("script", sorted((ROOT / "scripts").glob("*.py")), ids=lambda p: p.stem)
def test_every_import_that_python_parses_is_followed(script):
    files, _ = reachable(script)
    for file in (file for file in files if file.suffix == ".py"):
        for node in ast.walk(ast.parse(file.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
            for name in names:
                module = PACKAGE.parent.joinpath(*name.split(".")).with_suffix(".py")
                assert module in files or not module.exists() or module.name == "words.py"
        # A module imported by a computed name would be missed.
        assert "import_module" not in file.read_text()


def test_reading_data_reaches_no_estimator_and_knows_its_libraries():
    files, libraries = reachable(ROOT / "scripts/ingest_source.py")
    assert not {file.parent.name for file in files} & {"estimate", "analysis", "report"}
    assert {"pyreadstat", "polars"} <= libraries
    assert "matplotlib" not in libraries


def test_a_fit_depends_on_every_estimator_and_on_no_prose():
    fitting, _ = reachable(ROOT / "scripts/fit_model.py")
    reporting, _ = reachable(ROOT / "scripts/tabulate_results.py")
    estimators = set((PACKAGE / "methods").glob("*/fit.py"))
    prose = set((PACKAGE / "methods").glob("*/words.py"))
    assert estimators and estimators <= fitting
    assert prose and prose <= reporting and not prose & fitting


def test_a_large_file_is_read_again_only_after_a_write(tmp_path, monkeypatch):
    monkeypatch.setattr(digests, "LARGE_FILE", 1)
    (file := tmp_path / "a").write_text("one")
    checksums = FileChecksums()
    first = checksums.of(file)
    assert checksums.seen == {}  # too recently written to trust its times
    time.sleep(2.1)
    assert checksums.of(file) == first
    assert FileChecksums(dict.fromkeys(checksums.seen, "kept")).of(file) == "kept"

    status = file.stat()
    file.write_text("two")
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    time.sleep(2.1)
    assert FileChecksums(checksums.seen).of(file) != first
