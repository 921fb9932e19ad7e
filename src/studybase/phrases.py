"""Small pieces of English that messages and reports share."""

from collections.abc import Iterable


def listed(items: Iterable[str]) -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def quoted(names: Iterable[str]) -> str:
    """As in: 'a', 'b' and 'c'."""
    return listed(f"'{name}'" for name in names)


def plural(word: str, number: float) -> str:
    return word if number == 1 else f"{word}s"
