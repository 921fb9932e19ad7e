"""The shape of the package, read from its syntax trees."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from studybase.methods.catalog import DESIGNS, METHODS

# Lowest first. A package or module may import from its own layer and from those before it.
LAYERS = [
    {"errors", "internals", "arrays", "phrases", "progress"},
    {"notes"},
    {"study", "example"},
    {"ingest"},
    {"expressions"},
    {"harmonize"},
    {"survey", "sampling"},
    {"estimate"},
    {"formula", "selection"},
    {"methods", "impute"},
    {"load", "analysis"},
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


def imported_paths(file, tree):
    """The dotted paths that a file imports, also within functions and for annotations."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [PACKAGE.name, *file.parts][: -node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def imported_parts(file, tree):
    for top, *rest in imported_paths(file, tree):
        if top == PACKAGE.name:
            yield rest[0] if rest and rest[0] in PARTS else "__init__"


def imported_files(file, tree):
    """The file of each module that is imported, or that a name is imported from."""
    for top, *rest in imported_paths(file, tree):
        if top == PACKAGE.name:
            paths = [Path(*rest), Path(*rest[:-1])]
            files = (each for path in paths for each in (Path(f"{path}.py"), path / "__init__.py"))
            found = next((each for each in files if each in TREES), None)
            assert found, f"{file} imports {'.'.join(rest)}, which does not exist"
            yield found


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


def test_no_modules_import_each_other_in_a_circle():
    imports = {file: set(imported_files(file, tree)) for file, tree in TREES.items()}
    assert Path("expressions/interpreter.py") in imports[Path("expressions/evaluate.py")]
    TopologicalSorter(imports).prepare()  # raises on a circle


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
    assert not {name: found for name, found in files.items() if len(found) > 1}


NAMES = {*DESIGNS, *(method.name for method in METHODS)}


def is_a_name(node):
    """Whether an expression holds the name of a design or of a method."""
    match node:
        case ast.Attribute(attr="design" | "method", value=ast.Name(id=owner)) if owner != "survey":
            return not (owner == "self" and node.attr == "design")  # a simulated survey's
        case ast.Name(id="design" | "method"):
            return True
        case ast.Attribute(attr="design" | "method", value=ast.Attribute() | ast.Subscript()):
            return getattr(node.value, "attr", "") != "survey"
        case ast.Attribute(attr="name", value=owner):
            return "method" in ast.unparse(owner) or "record" in ast.unparse(owner)
    return False


def comparisons_of_names(tree):
    for node in ast.walk(tree):
        sides = []
        match node:
            case ast.Compare(left=left, comparators=others):
                sides = [left, *others]
            case ast.Match(subject=subject) if is_a_name(subject):
                yield node.lineno
            case ast.Subscript(value=ast.Dict() | ast.Name(), slice=ast.Attribute() as key):
                if is_a_name(key):
                    yield node.lineno
        written = {
            each.value
            for side in sides
            for each in ast.walk(side)
            if isinstance(each, ast.Constant)
        }
        by_attribute = any(is_a_name(side) and isinstance(side, ast.Attribute) for side in sides)
        if by_attribute or (written & NAMES and any(map(is_a_name, sides))):
            yield node.lineno


def test_only_the_methods_compare_a_designs_or_a_methods_name():
    found = [
        f"{file}:{line}"
        for file, tree in TREES.items()
        if part_of(file) != "methods"
        for line in comparisons_of_names(tree)
    ]
    assert not found, "ask the method's record instead"


@pytest.mark.parametrize(
    "source",
    [
        "analysis.method == 'full'",
        "self.analysis.design in ('cohort', 'matched')",
        "study.analyses[name].method in BIASED",
        "method != 'offset'",
        "method_of(analysis).name == 'full'",
        "TITLES[result.method]",
        "match analysis.design:\n    case 'family': pass",
    ],
)
def test_a_comparison_of_names_is_found_however_it_is_written(source):
    assert list(comparisons_of_names(ast.parse(source)))


# These have other meanings too, as in variance: model, so alone they prove nothing.
COMMON_WORDS = {"model", "table", "family", "weighted", "rates"}
NAMED_IN_TEXT = re.compile(rf"\b(?:[Mm]ethod|[Dd]esign)(?:: | ')(?:{'|'.join(NAMES)})\b")
MAY_WRITE_NAMES = (
    "methods",
    "notes/catalog",  # its advice names the method to use
    "starter/draft.py",  # writes a study file
    "report/sections/references.py",  # papers go by their authors, as some methods do
)


def written_names(tree):
    for node in ast.walk(tree):
        match node:
            case ast.Constant(value=str(text)):
                if text in NAMES - COMMON_WORDS or NAMED_IN_TEXT.search(text):
                    yield node.lineno


def test_only_the_methods_write_a_designs_or_a_methods_name():
    found = [
        f"{file}:{line}"
        for file, tree in TREES.items()
        if not any(map(file.is_relative_to, MAY_WRITE_NAMES))
        for line in written_names(tree)
    ]
    assert not found, "take the name from the method's record"


@pytest.mark.parametrize(
    "source",
    [
        "design: Literal['density', 'cumulative']",
        "SPECS = {'cumulative': CumulativeSpec}",
        "header = \"By method 'pairs'\"",
        "advice = f'{problem} Use method: full.'",
    ],
)
def test_a_written_name_is_found_however_it_is_used(source):
    assert list(written_names(ast.parse(source)))
