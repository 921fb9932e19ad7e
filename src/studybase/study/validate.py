"""Validate a document against a model, with messages that a non-programmer can act on."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from studybase.errors import Problems, StudyError, suggest
from studybase.study.yaml import Document, Location

Model = TypeVar("Model", bound=BaseModel)
_EXPECTED = {
    "string_type": "one value or expression, not a list or a section",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "float_parsing": "a number, with a decimal point and no separators",
    "float_type": "a number",
    "bool_parsing": "true or false",
    "list_type": "a list, such as [a, b]",
    "tuple_type": "a list, such as [1, 6]",
    "dict_type": "'key: value' entries",
    "model_type": "'key: value' entries",
}


def validate(model: type[Model], document: Document) -> Model:
    try:
        return model.model_validate(document.content)
    except ValidationError as error:
        details = _without_union_noise(error.errors(), document)
        raise Problems([_explain(model, document, each) for each in details]) from None


def _without_union_noise(details: list[ErrorDetails], document: Document) -> list[ErrorDetails]:
    """Where a key takes text or a section, keep the complaint about the form that was used."""
    places = [_in_document(each, document) for each in details]
    return [
        each
        for index, (each, place) in enumerate(zip(details, places, strict=True))
        if each["type"] != "string_type"
        or not any(p[: len(place)] == place for p in places[index + 1 : index + 2])
    ]


def _in_document(detail: ErrorDetails, document: Document) -> Location:
    """The error's location, without the steps that pydantic adds for unions and short forms."""
    node, kept = document.content, []
    for key in detail["loc"]:
        in_list = isinstance(node, list) and isinstance(key, int) and key < len(node)
        if in_list or (isinstance(node, dict) and key in node):
            node = node[key]
            kept.append(key)
    return tuple(kept)


def _explain(model: type[BaseModel], document: Document, detail: ErrorDetails) -> StudyError:
    kind, key = detail["type"], str(detail["loc"][-1]) if detail["loc"] else ""
    context = detail.get("ctx", {})
    if kind == "extra_forbidden":
        keys = _keys_at(model, detail["loc"][:-1])
        text = f"unknown key '{key}'." + (suggest(key, keys) or f" Keys here: {', '.join(keys)}.")
    elif kind == "missing":
        text = "too few values." if key.isdigit() else f"'{key}' is required; add it."
    elif kind == "literal_error":
        choices = str(context["expected"])
        nearest = suggest(str(detail["input"]), choices.split("'")[1::2])
        text = f"expected {choices}, not '{detail['input']}'.{nearest}"
    elif kind == "too_long":
        text = f"more than the limit of {context['max_length']:,} entries."
    elif kind in ("too_short", "string_too_short"):
        text = "must not be empty."
    elif kind in _EXPECTED:
        text = f"expected {_EXPECTED[kind]}."
    else:
        text = str(context.get("error", detail["msg"].replace("Input should", "must")))
        text += "" if text.endswith((".", "?")) else "."
    return StudyError(f"{document.place(_in_document(detail, document))}: {text}")


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    """The keys of the section at `location`."""
    steps = iter(location)
    for step in steps:
        if field := _fields(model).get(str(step)):
            model = next(_models_in(field.annotation), model)
            if getattr(field.annotation, "__origin__", None) is dict:
                next(steps, None)  # the user's own name for the entry
    return list(_fields(model))


def _fields(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
