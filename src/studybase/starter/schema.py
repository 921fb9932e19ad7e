"""The JSON Schema of a study file, with which an editor completes and explains its keys."""

import datetime as dt
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo
from ruamel.yaml import YAML

from studybase.methods.catalog import DESIGNS, METHODS
from studybase.study.base import OneOrMore, Section
from studybase.study.model import Study

Schema = dict[str, Any]
_ONE_OR_MORE = get_args(OneOrMore)[1]
_LIMITS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
# Loading takes every value as it is typed, while an editor sees numbers and truths in some.
_TEXT: Schema = {"type": ["string", "number", "boolean"]}
_NUMBER = r"^[-+]?[0-9_.]+([eE][-+]?[0-9]+)?$"
_TRUTHS = ("true", "false", "yes", "no", "on", "off", "t", "f", "y", "n", "0", "1")


def descriptions() -> dict[str, Any]:
    """Each section's heading, and what its keys mean, in Markdown."""
    text = files("studybase").joinpath("keys.yaml").read_text("utf-8")
    return dict(YAML(typ="safe").load(text))


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    if get_origin(annotation) is None and Section in getattr(annotation, "__mro__", ())[1:]:
        yield annotation
        yield from sections_in(annotation.__base__)
        for field in annotation.model_fields.values():
            yield from sections_in(field.annotation)
    for inner in get_args(annotation):
        yield from sections_in(inner)


def study_schema() -> Schema:
    words = descriptions()
    sections = {section.__name__: _section(section, words) for section in sections_in(Study)}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A studybase study",
        **sections.pop("Study"),
        "definitions": sections,
    }


def schema_text() -> str:
    return json.dumps(study_schema(), indent=1) + "\n"


def write_schema(folder: Path) -> Path:
    """It replaces no file, so another version's schema, or an edited one, gets a new name."""
    content = schema_text().encode()
    numbers = itertools.count(2)
    path = folder / "studybase.schema.json"
    while path.is_symlink() or path.exists():
        if path.is_file() and path.read_bytes() == content:
            return path
        path = folder / f"studybase-{next(numbers)}.schema.json"
    with path.open("xb") as file:
        file.write(content)
    return path


def _section(section: type[Section], words: dict[str, Any]) -> Schema:
    meanings: dict[str, str] = {}
    for each in section.__mro__:
        meanings = words.get(each.__name__, {}).get("keys", {}) | meanings
    fields = {field.alias or name: field for name, field in section.model_fields.items()}
    keys = {
        key: _key(f"{section.__name__}.{key}", field, meanings[key])
        for key, field in fields.items()
    }
    return _object(keys, [key for key, field in fields.items() if field.is_required()])


def _object(keys: dict[str, Schema], required: list[str]) -> Schema:
    return {
        "type": "object" if required else ["object", "null"],
        "properties": keys,
        "required": required,
        "additionalProperties": False,
    }


def _key(name: str, field: FieldInfo, meaning: str) -> Schema:
    schema = _of(field.annotation, field.metadata)
    if name == "Analysis.design":
        schema = {"enum": list(DESIGNS)}
    elif name == "Analysis.method":
        schema = {"enum": ["", *dict.fromkeys(method.name for method in METHODS)]}
    elif name == "Disclosure.preset":
        schema = _either(schema, _in_any_case(schema["enum"]))
    elif name == "Source.covers":
        year = _TEXT | {"description": "The column of each row's year, which is then its wave"}
        schema = _either(schema, _object({"year": year}, ["year"]))
    if not field.is_required():
        schema = _either(schema, {"type": "null"})  # a key with nothing after it
    unlinked = re.sub(r"\[([^\]]+)\]\([^)]*\)", r"\1", meaning)
    return {"description": unlinked, "markdownDescription": unlinked, **schema}


def _of(annotation: Any, metadata: Sequence[Any] = ()) -> Schema:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        nested = [each for extra in inner[1:] for each in getattr(extra, "metadata", [extra])]
        return _of(inner[0], [*metadata, *nested])
    if origin in (Union, UnionType):
        return _either(*(_of(each, metadata) for each in inner if each is not NoneType))
    if origin is Literal:
        return {"enum": list(inner)}
    if origin is list:
        listed = {"type": "array", "items": _of(inner[0])}
        return _either(listed, _of(inner[0])) if _ONE_OR_MORE in metadata else listed
    if origin is tuple:
        size = len(inner)
        return {"type": "array", "items": list(map(_of, inner)), "minItems": size, "maxItems": size}
    if origin is dict:
        values = _of(inner[1])
        if NoneType in get_args(inner[1]):
            values = _either(values, {"type": "null"})
        return {"type": "object", "additionalProperties": values}
    if issubclass(annotation, Section):
        return _either({"$ref": f"#/definitions/{annotation.__name__}"}, *_short_forms(annotation))
    return _scalar(annotation, metadata)


def _scalar(kind: type, metadata: Sequence[Any]) -> Schema:
    if kind in (int, float):
        limits = {
            word: getattr(each, name)
            for each in metadata
            for name, word in _LIMITS.items()
            if hasattr(each, name)
        }
        number = "integer" if kind is int else "number"
        return {"type": [number, "string"], "pattern": _NUMBER, **limits}
    if kind is bool:
        return _either({"type": "boolean"}, {"enum": [0, 1]}, _in_any_case(_TRUTHS))
    if kind is dt.date:
        return {"type": "string", "pattern": "^[0-9]{4}-?[0-9W-]{3,6}$"}
    return _TEXT


def _short_forms(section: type[Section]) -> list[Schema]:
    """What a section's own validator takes in place of its keys."""
    fields = section.model_fields
    bare = {"propertyNames": {"not": {"enum": list(fields)}}}
    match section.__name__:
        case "Column":
            return [_TEXT]
        case "Calibrate":
            variables, totals = fields["variables"], fields["totals"]
            return [_of(variables.annotation, variables.metadata), _of(totals.annotation) | bare]
        case "Recording":
            return [_of(fields["table"].annotation)]
        case "Disclosure":
            presets = _of(fields["preset"].annotation)
            return [presets, _in_any_case(presets["enum"])]
    return []


def _in_any_case(words: Sequence[str]) -> Schema:
    """JSON Schema's patterns have no flag for it."""

    def either_case(found: re.Match[str]) -> str:
        return "[-_ ]+" if found[0] == "-" else f"[{found[0]}{found[0].upper()}]"

    pattern = re.sub("[a-z-]", either_case, "|".join(words))
    return {"type": "string", "pattern": f"^({pattern})$"}


def _either(*schemas: Schema) -> Schema:
    forms = [form for schema in schemas for form in schema.get("anyOf", [schema])]
    return forms[0] if len(forms) == 1 else {"anyOf": forms}
