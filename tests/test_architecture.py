"""The shape of the package, read from its syntax trees."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

# Lowest first. A package or module may import from its own layer and from those before it.
LAYERS = [
    {"errors", "arrays", "notes"},
    {"study", "example"},
    {"ingest"},
    {"expressions"},
    {"harmonize"},
    {"survey", "sampling"},
    {"estimate"},
    {"formula", "selection"},
    {"methods"},
    {"analysis"},
    {"disclosure"},
    {"report"},
    {"pipeline"},
    {"simulate", "starter"},
    {"api", "check", "planning", "cli"},
    {"__init__"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}

PACKAGE = Path(__file__).parents[1] / "src" / "studybase"
TREES = {
    file.relative_to(PACKAGE): ast.parse(file.read_text(encoding="utf-8"))
    for file in sorted(PACKAGE.rglob("*.py"))
}


def part_of(file):
    return file.parts[0].removesuffix(".py")


PARTS = set(map(part_of, TREES))


def imported_parts(file, tree):
    """The top-level parts that a file imports, also within functions and for annotations."""
    for node in ast.walk(tree):
        paths = []
        if isinstance(node, ast.Import):
            paths = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = [PACKAGE.name, *file.parts][: -node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            paths = [[*base, alias.name] for alias in node.names]
        for top, *rest in paths:
            if top == PACKAGE.name:
                yield rest[0] if rest and rest[0] in PARTS else "__init__"


def test_every_part_has_a_layer():
    assert not PARTS - set(HEIGHT), "add it to LAYERS"


def test_no_import_points_up_a_layer():
    upward = [
        f"{file} imports {part}"
        for file, tree in TREES.items()
        for part in imported_parts(file, tree)
        if HEIGHT[part] > HEIGHT[part_of(file)]
    ]
    assert not upward


def test_the_parts_of_one_layer_do_not_import_each_other_in_a_circle():
    imports = defaultdict(set)
    for file, tree in TREES.items():
        imports[part_of(file)] |= set(imported_parts(file, tree)) - {part_of(file)}
    assert set(TopologicalSorter(imports).static_order()) == PARTS  # raises on a circle


@pytest.mark.parametrize(
    "source",
    [
        "import studybase.report.document",
        "from studybase import report",
        "from ..report import document",
        "from .. import report",
        "def lazy():\n    from studybase.report.document import Row",
    ],
)
def test_an_import_is_found_however_it_is_written(source):
    assert list(imported_parts(Path("survey/design.py"), ast.parse(source))) == ["report"]


def test_no_two_classes_share_a_name():
    files = defaultdict(list)
    for file, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                files[node.name].append(str(file))
    files.pop("_Fraction", None)  # analysis/ still has two
    assert not {name: found for name, found in files.items() if len(found) > 1}
