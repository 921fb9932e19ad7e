"""Mistakes that a user can put right, and warnings."""

import difflib
from collections.abc import Iterable, Sequence


class StudyError(Exception):
    """A problem in a study file or its data, described with its remedy.

    `message` may go into logs and the report. `private` holds values or counts from people's
    rows, so it is shown only on the terminal and kept only under `private/`. `keys` are the
    keys for reading a file that the message names, which a command may offer as options.
    """

    def __init__(self, message: str, private: str = "", keys: Sequence[str] = ()) -> None:
        super().__init__(message, private)
        self.message = message
        self.private = private
        self.keys = tuple(keys)

    def __str__(self) -> str:
        return f"{self.message} {self.private}".strip()


class Problems(StudyError):
    """Several mistakes, found in one pass."""

    def __init__(self, errors: Sequence[StudyError]) -> None:
        self.errors = [each for error in errors for each in flatten(error)]
        keys = [key for error in self.errors for key in error.keys]
        super().__init__("\n".join(error.message for error in self.errors), keys=keys)
        self.args = (self.errors,)

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))


class FitError(StudyError):
    """The data cannot support the model, so it has no estimate."""


class StudyWarning(UserWarning):
    """A warning that the report would give. `studybase explain` takes its `code`."""

    def __init__(self, text: str, code: str) -> None:
        super().__init__(text, code)
        self.code = code

    def __str__(self) -> str:
        return f"{self.args[0]} [{self.code}]"


def flatten(error: StudyError) -> list[StudyError]:
    return error.errors if isinstance(error, Problems) else [error]


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest of `known`, with a leading space; empty if none is near."""
    by_fold = {each.casefold(): each for each in known}
    nearest = difflib.get_close_matches(name.casefold(), by_fold, n=1)
    return f" Did you mean '{by_fold[nearest[0]]}'?" if nearest else ""
