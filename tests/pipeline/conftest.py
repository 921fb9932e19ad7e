import shutil

import pytest

from tests.pipeline.project import CHECKOUT, Project


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    """The tiny study after one run, and what that printed. Tests change only copies."""
    project = Project(tmp_path_factory.mktemp("first")).write()
    (home := project.root / "home").mkdir()
    (temporary := project.root / "tmp").mkdir()
    done = project.run("--cores", "2", HOME=str(home), TMPDIR=str(temporary))
    return project, done


@pytest.fixture
def project(first_run, tmp_path):
    return first_run[0].copy_to(tmp_path / "moved")


@pytest.fixture
def checkout(tmp_path):
    """A copy of the code, with every file's time new."""
    copy = tmp_path / "checkout"
    for name in ("src", "scripts", "workflow", "config", "envs"):
        shutil.copytree(CHECKOUT / name, copy / name, copy_function=shutil.copy)
    for name in ("Snakefile", "profiles"):
        shutil.copy(CHECKOUT / name, copy / name, follow_symlinks=False)
    return copy
