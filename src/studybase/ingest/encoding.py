"""Text in an encoding that the file may or may not declare."""

import codecs

# Decodes as UTF-8 what is UTF-8, and any other byte as Windows-1252.
FALLBACK = "studybase-windows-1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(FALLBACK, _windows_1252)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or UTF-16's zero in every other byte."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    pairs = len(head) // 2
    even, odd = head[::2].count(0), head[1::2].count(0)
    if pairs and max(even, odd) > pairs / 2 and min(even, odd) < pairs / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def redecoded(latin_1: str, encoding: str | None) -> str:
    """Text that was read byte for byte, in its real encoding."""
    try:
        return latin_1.encode("latin-1").decode(encoding or "utf-8", FALLBACK)
    except UnicodeEncodeError:
        return latin_1  # a Stata strL, which the library has decoded already
