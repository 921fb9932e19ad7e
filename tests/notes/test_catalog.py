"""What holds for every declaration, and for every place that raises one."""

import ast
import inspect
import re
from collections.abc import Sequence
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import numpy as np
import pytest

from studybase.notes import show
from studybase.notes.catalog import results as say
from studybase.notes.catalog.steps import STEPS
from studybase.notes.note import Note, NotPeople, People
from studybase.notes.show import DECLARED, sentence
from studybase.notes.steps import StepKind
from studybase.pipeline.digests import PACKAGE

CATALOG = PACKAGE / "notes" / "catalog"
TREES = {file: ast.parse(file.read_bytes()) for file in sorted(PACKAGE.rglob("*.py"))}


def test_every_file_of_the_catalog_is_a_topic():
    topics = {topic.__name__.rpartition(".")[2] for topic in show.TOPICS}
    assert {file.stem for file in CATALOG.glob("*.py")} == topics | {"__init__", "steps"}
    assert {kind for kind, _ in STEPS} == set(get_args(StepKind))


def test_codes_are_short_and_warnings_are_explained_in_sentences():
    for code, declared in DECLARED.items():
        assert re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+){0,4}", code) and len(code) <= 32, code
        for text in vars(declared.explanation).values() if declared.explanation else ():
            assert text.endswith((".", ".)")) and "  " not in text, code


def is_value(annotation):
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return is_value(inner[0])
    if origin is Literal:
        return all(isinstance(each, str) for each in inner)
    if origin in (list, Sequence, tuple, Union, UnionType):
        return all(is_value(each) for each in inner if each is not Ellipsis)
    return annotation in (str, bool, NoneType, NotPeople)


def test_no_declaration_takes_a_number_that_is_not_said_to_be_of_people_or_not():
    """So mypy refuses a bare count wherever a note is raised."""
    assert not is_value(int) and not is_value(list[float]) and not is_value(list[People])
    for code, declared in DECLARED.items():
        for name, parameter in inspect.signature(declared.sentence).parameters.items():
            kind = parameter.annotation
            assert kind in (People, People | None) or is_value(kind), (code, name)


@pytest.mark.parametrize("count", [7, 7.0, np.int64(7), [7], [People(7)]])
def test_a_bare_number_is_refused(count):
    with pytest.raises(TypeError):
        say.other_outcomes_at_risk(count)


@pytest.mark.parametrize("use", [str, repr, "{}".format, int, NotPeople, lambda n: n < 11])
def test_a_count_cannot_be_made_a_value(use):
    with pytest.raises(TypeError):
        use(People(7))


def test_a_count_is_shown_only_as_the_caller_allows():
    note = say.other_outcomes_at_risk(People(1234)).affecting(People(5678))
    stored = Note.model_validate_json(note.model_dump_json())
    assert (stored, stored.values) == (note, {})
    assert sentence(stored).startswith("1,234 ") and "5,678" in sentence(stored)
    hidden = sentence(stored, lambda count: "some")
    assert hidden.startswith("Some ") and not re.search(r"\d", hidden)


def test_a_name_with_braces_stays_text():
    assert "'{0}{people}'" in sentence(say.in_no_subgroup("{0}{people}", None, People(3)))


def calls(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call)]


def worded_arguments(tree):
    """Lines that hand a note a formatted string, in which words or a count could hide."""
    return [
        call.lineno
        for call in calls(tree)
        if isinstance(call.func, ast.Attribute) and ast.unparse(call.func.value).startswith("say")
        if call.func.attr != "at"
        for argument in [*call.args, *call.keywords]
        for node in ast.walk(argument)
        if isinstance(node, ast.JoinedStr)
    ]


def test_no_words_are_made_where_a_note_is_raised():
    assert worded_arguments(ast.parse('say.lost(what=f"{n} people")')) == [1]
    assert not worded_arguments(ast.parse('say.lost(name).at(f"sources.{name}")'))
    assert not {file: at for file, tree in TREES.items() if (at := worded_arguments(tree))}


def test_only_a_declaration_makes_a_note():
    making = {
        file.relative_to(PACKAGE).as_posix()
        for file, tree in TREES.items()
        for call in calls(tree)
        if ast.unparse(call.func) in ("Note", "Note.of")
    }
    assert making == {"notes/declare.py"}


def test_only_the_code_that_shows_a_note_can_have_its_words():
    readers = {
        file.relative_to(PACKAGE).as_posix()
        for file, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module == "studybase.notes.show"
        if {"sentence", "step_text"} & {alias.name for alias in node.names}
    }
    showing = ("api.py", "cli/", "report/", "disclosure/remarks.py", "disclosure/flows.py")
    showing += ("disclosure/checklist.py",)
    # It quotes them in the error for a source with nobody left, which is not stored.
    assert {file for file in readers if not file.startswith(showing)} == {"harmonize/source.py"}
