"""Declare a note once. Calling the declaration is the one way to raise it.

The decorated function is the note's sentence. A call to it returns a `Note` that holds the
arguments, and the body runs only when the note is shown.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import ParamSpec, get_args

from studybase.notes.note import Note, Variable

P = ParamSpec("P")


@dataclass(frozen=True)
class Explanation:
    means: str
    harm: str
    fix: str


@dataclass(frozen=True)
class Declaration:
    code: str  # study files accept a warning by it, so a released one never changes
    sentence: Callable[..., str]
    explanation: Explanation | None  # a warning has one
    variables: set[str]  # the arguments that are marked as variables' names


DECLARED: dict[str, Declaration] = {}  # filled as the catalog is imported; see notes/show.py


def warning(
    code: str, *, means: str, harm: str, fix: str
) -> Callable[[Callable[P, str]], Callable[P, Note]]:
    """Something that may make a result wrong, which the author must mend or accept."""
    return lambda sentence: _declare(code, sentence, Explanation(means, harm, fix))


def info(code: str) -> Callable[[Callable[P, str]], Callable[P, Note]]:
    """A fact for the reader, which calls for nothing."""
    return lambda sentence: _declare(code, sentence, None)


def _declare(
    code: str, sentence: Callable[P, str], explanation: Explanation | None
) -> Callable[P, Note]:
    if code in DECLARED:
        raise ValueError(f"The code '{code}' is declared twice.")
    marks = inspect.get_annotations(sentence).items()
    variables = {name for name, mark in marks if Variable in (mark, *get_args(mark))}
    DECLARED[code] = Declaration(code, sentence, explanation, variables)

    def note(*args: P.args, **kwargs: P.kwargs) -> Note:
        arguments = inspect.signature(sentence).bind(*args, **kwargs).arguments
        return Note.of(code, explanation is not None, dict(arguments))

    return note
