"""Small pieces of English that messages and reports share."""

from collections.abc import Iterable, Sequence


def listed(items: Iterable[str]) -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def quoted(names: Iterable[str]) -> str:
    """As in: 'a', 'b' and 'c'."""
    return listed(f"'{name}'" for name in names)


def first_few(names: Sequence[str], most: int = 20) -> str:
    """As `quoted`, for a list that may be too long to read."""
    if len(names) <= most:
        return quoted(names)
    return listed([*(f"'{name}'" for name in names[:most]), f"{len(names) - most:,} more"])


def plural(word: str, number: float) -> str:
    return word if number == 1 else f"{word}s"


def first_levels(levels: list[str]) -> str:
    """As in: 'a', 'b'; and after ten of them: and others."""
    shown = ", ".join(f"'{level}'" for level in levels[:10])
    return f"{shown} and others" if len(levels) > 10 else shown
