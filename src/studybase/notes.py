"""Notes and warnings for the reader of a report."""

from collections.abc import Callable, Iterable

from pydantic import BaseModel


class Note(BaseModel):
    """A sentence for the reader. Each `{}` in `text` stands for one of `counts`, of people."""

    text: str
    counts: list[int] = []
    warning: bool = False

    def filled(self, shown: Callable[[int], str] = "{:,}".format) -> str:
        """The sentence with its counts. Not str.format: a level's name may hold braces."""
        text = self.text
        for count in self.counts:
            text = text.replace("{}", shown(count), 1)
        return text


def braceless(text: str) -> str:
    """In a note, braces stand for counts."""
    return text.replace("{", "(").replace("}", ")")


def listed(items: Iterable[str]) -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last
