"""Set aside the parts of a study file that are still TODO, so that the rest can be checked."""

import copy
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from studybase.errors import StudyError
from studybase.study.yaml import Document, Location

_TODO = re.compile(r"\bTODO(_[0-9]+)?\b")
_PROSE = {"title", "outcome", "label", "accept"}
_TIMES = ("time", "entry", "exit", "origin")
# A source can be read without these. Any other TODO sets the whole source aside.
_OPTIONAL = {"id", "where", "covers", "survey", *_TIMES}


def has_todos(document: Document) -> bool:
    return any(_todos(document.content, ()))


def without_todos(document: Document) -> tuple[Document, list[StudyError]]:
    """The rest of the study, and an error for each key with a TODO."""
    places = list(_todos(document.content, ()))
    content = copy.deepcopy(document.content)
    for place in places:
        _set_aside(content, place)
    sources = _section(content, "sources")
    if any(place[0] != "analyses" for place in places):
        # Without all its rules and variables, a sound table may seem to repeat its population.
        for name in [name for name in sources if _section(sources, name).get("role") == "table"]:
            _set_aside(content, ("sources", name))
    if not _section(content, "variables") and _section(document.content, "variables"):
        # A study needs a variable, and this one asks nothing of the files.
        content["variables"] = {"unfinished": {}}
        for source in sources.values():
            if isinstance(source, dict):
                source["columns"] = _section(source, "columns") | {"unfinished": "0"}
    keys = (place[:4] if place[2:3] == ("columns",) else place for place in places)
    texts = dict.fromkeys(f"{document.place(each)}: replace the TODO." for each in keys)
    return replace(document, content=content), list(map(StudyError, texts))


def _todos(node: Any, place: Location) -> Iterator[Location]:
    if isinstance(node, str) and _TODO.search(node):
        yield place
    elif isinstance(node, list):
        for at, item in enumerate(node):
            yield from _todos(item, (*place, at))
    elif isinstance(node, dict):
        for key, value in node.items():
            if key not in _PROSE:
                yield from _todos(key if _TODO.fullmatch(key) else value, (*place, key))


def _set_aside(study: dict[str, Any], place: Location) -> None:
    match place:
        case ("variables", str(variable), *_):
            _drop_variable(study, variable)
        case ("sources", name, "columns", str(variable), *_):
            _leave_blank(study, name, variable)
        case ("sources", name, "dates", str(column), *_):
            source = _section(_section(study, "sources"), name)
            _section(source, "dates").pop(column, None)
            for key in ("where", *_TIMES):
                if _mentions(source.get(key), column):
                    del source[key]
            for variable, entry in list(_section(source, "columns").items()):
                if _mentions(entry or variable, column):
                    _leave_blank(study, name, variable)
        case ("sources", name, key, *_) if key in _OPTIONAL:
            _section(_section(study, "sources"), name).pop(key, None)
        case ("sources", name, *_):
            _section(study, "sources").pop(name, None)
            study.pop("analyses", None)  # which would lack their cases or controls
        case ("analyses" | "include" as section, name, *_):
            _section(study, section).pop(name, None)
        case (key, *_):
            study.pop(str(key), None)


def _drop_variable(study: dict[str, Any], name: str) -> None:
    """With whatever uses it."""
    variables = _section(study, "variables")
    variables.pop(name, None)
    for source in _section(study, "sources").values():
        _section(source, "columns").pop(name, None)
    _drop_rules_on(study, name)
    _drop_mentions(_section(study, "analyses"), name)
    for other in _cut_from(study, name):
        _drop_variable(study, other)


def _leave_blank(study: dict[str, Any], source: str | int, variable: str) -> None:
    """In this source alone, so that the others' columns are still checked."""
    columns = _section(_section(_section(study, "sources"), source), "columns")
    if variable in columns:
        columns[variable] = "NULL"
    for name in (variable, *_cut_from(study, variable)):
        _drop_rules_on(study, name)


def _cut_from(study: dict[str, Any], name: str) -> list[str]:
    variables = _section(study, "variables")
    return [other for other in variables if _section(variables, other).get("from") == name]


def _drop_rules_on(study: dict[str, Any], variable: str) -> None:
    _drop_mentions(_section(study, "include"), variable)
    for source in _section(study, "sources").values():
        if _mentions(_section(source, "survey").get("calibrate"), variable):
            del source["survey"]["calibrate"]


def _drop_mentions(section: dict[str, Any], name: str) -> None:
    for key in [key for key, value in section.items() if _mentions(value, name)]:
        del section[key]


def _section(node: Any, key: str | int) -> dict[Any, Any]:
    found = node.get(key) if isinstance(node, dict) else None
    return found if isinstance(found, dict) else {}


def _mentions(node: Any, name: str) -> bool:
    return bool(node and re.search(rf"(?i)(?<!\w){re.escape(name)}(?!\w)", str(node)))
