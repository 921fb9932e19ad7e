"""envs/ against pyproject.toml. After a change there, `make pins` updates the requirements."""

import re
import sys
import tomllib
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from ruamel.yaml import YAML

from studybase.pipeline.digests import PACKAGE, reachable
from tests.pipeline.project import CHECKOUT

PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
DECLARED = {
    "requirements.txt": PROJECT["dependencies"],
    "requirements-dev.txt": PROJECT["dependencies"] + EXTRAS["slurm"] + EXTRAS["dev"],
}
CONDA_NAMES = {"matplotlib-base": "matplotlib", "snakemake-minimal": "snakemake"}


def pins(name):
    lines = (CHECKOUT / "envs" / name).read_text().splitlines()
    pinned = [line for line in lines if not line.startswith("#")]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/]+)?", line) for line in pinned)
    found = (each for each in map(Requirement, pinned) if not each.marker or each.marker.evaluate())
    return {canonicalize_name(each.name): str(each.specifier).lstrip("=") for each in found}


@pytest.mark.parametrize("name", DECLARED)
def test_the_pins_are_what_is_declared_and_what_that_needs(name):
    pinned, needed = pins(name), set()
    waiting = [r for r in map(Requirement, DECLARED[name]) if not r.marker or r.marker.evaluate()]
    while waiting:
        requirement = waiting.pop()
        key = canonicalize_name(requirement.name)
        assert requirement.specifier.contains(pinned[key]), requirement
        needed.add(key)
        waiting += [
            each
            for each in map(Requirement, metadata.requires(key) or [])
            if not each.marker
            or any(each.marker.evaluate({"extra": extra}) for extra in ("", *requirement.extras))
        ]
    assert needed == set(pinned)


def test_the_two_sets_of_pins_agree():
    assert pins("requirements.txt").items() <= pins("requirements-dev.txt").items()


def test_the_conda_environment_has_the_same_requirements():
    listed = YAML(typ="safe").load(CHECKOUT / "envs/environment.yaml")["dependencies"]
    listed += listed.pop()["pip"]
    found = {(CONDA_NAMES.get(r.name, r.name), r.specifier) for r in map(Requirement, listed)}
    own = [f"python{PROJECT['requires-python']}", "pip", *PROJECT["dependencies"], *EXTRAS["slurm"]]
    assert found == {(each.name, each.specifier) for each in map(Requirement, own)}


def test_the_dependencies_are_the_libraries_that_the_code_imports():
    imported = {name for file in PACKAGE.rglob("*.py") for name in reachable(file)[1]}
    # The last two come with pydantic and jinja2.
    imported -= {*sys.stdlib_module_names, "studybase", "pydantic_core", "markupsafe"}
    assert imported == {Requirement(line).name for line in PROJECT["dependencies"]}
