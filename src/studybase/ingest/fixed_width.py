"""Text whose fields stand at fixed positions."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import polars as pl

from studybase.ingest.files import DAMAGED
from studybase.ingest.setup import fit
from studybase.ingest.setup.fields import MAX_POSITION, Field, Setup
from studybase.ingest.setup.values import field_column
from studybase.ingest.table import Extract, Request
from studybase.notes.catalog import files as say
from studybase.notes.note import Note

BATCH_LINES = 20_000
SAMPLE_LINES = 1_000  # of each kind, with accents and without
FILLER = "\uffff"  # not a character, so no text holds it
FEW_VALUES = 20
MANY_RECORDS = 10
_LENGTH, _ENDED = " length", " ended"


def read_fixed_width(
    lines: Iterator[str], request: Request, guessed: bool, encoding: str, setup: Setup | None
) -> Extract:
    settings = request.settings
    fields = [Field(name, *span) for name, span in (settings.layout or {}).items()]
    fields = list(setup.fields.values()) if setup else fields
    names = [field.name for field in fields]
    chosen = {name: fields[at] for at, name in request.choose(names).items()}
    skipped = (settings.header_row or 0) + settings.skip_rows or (setup.skip_lines if setup else 0)
    is_wide = not guessed and not encoding.lower().startswith(("utf-16", "utf-32"))
    encoding = encoding if is_wide else "ascii"
    sample = list(islice(lines, skipped, skipped + fit.SAMPLE_LINES))
    frame, notes = _cut(chain(sample, lines), chosen, request, encoding)
    frame = frame.head(max(frame.height - settings.skip_footer, 0))
    if frame.height:
        _check_line_ends(frame, fields, request)
        _check_shape(frame, chosen, request)
    if frame.height and setup:
        lengths = frame[_LENGTH].sort()
        signs = fit.check_fit(sample[: frame.height], lengths[0], lengths[-1], setup)
        notes += [note.at(request.name) for note in signs]
    columns = {
        name: field_column(name, frame[name], field, request, guessed)
        for name, field in chosen.items()
    }
    return Extract(request.name, frame.height, columns, request.renamed(names), notes)


def has_line_ends(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(2 * MAX_POSITION)
    return bool(re.search(rb"[\r\n]", start.rstrip(b"\r\n\x1a")))


def fixed_records(
    path: Path, length: int, encoding: str, errors: str, request: Request
) -> Iterator[str]:
    """Records of so many bytes that follow one another with no line ends, as lines."""
    with path.open("rb") as file:
        if file.read(3) != codecs.BOM_UTF8:
            file.seek(0)
        while len(record := file.read(length)) == length and record.strip(b"\r\n\x1a"):
            yield record.decode(encoding, errors) + "\n"
        if (record + file.read(length)).strip(b"\r\n\x1a"):
            raise request.error(
                f"does not divide into records of {length} bytes, as '{request.settings.setup}' "
                f"says. Check that the setup file is for this data. {DAMAGED}"
            )


def _cut(
    lines: Iterator[str], fields: dict[str, Field], request: Request, encoding: str
) -> tuple[pl.DataFrame, list[Note]]:
    by_character, by_byte = [], []
    plain: list[str] = []
    accented: list[str] = []
    encoding = encoding.removesuffix("-sig")
    while batch := list(islice(lines, BATCH_LINES)):
        text = pl.Series("line", batch)
        text = text.filter(text.str.contains(r"[^\s\x1a]"))
        wide = _as_bytes(text, encoding)
        differs = wide != text
        by_character.append(_fields(text, fields))
        by_byte.append(_fields(wide, fields) if differs.any() else by_character[-1])
        for sample, rows in ((plain, ~differs), (accented, differs)):
            sample.extend(
                text.filter(rows).head(SAMPLE_LINES - len(sample)).str.strip_chars_end("\n")
            )
    frame = pl.concat(by_character or [_fields(pl.Series("line", [], pl.String), fields)])
    if not accented:
        return frame.rechunk(), []
    other = pl.concat(by_byte).with_columns(pl.col(pl.String).str.replace_all(FILLER, ""))
    readings = [each.select(pl.col(pl.String).str.strip_chars()) for each in (frame, other)]
    if readings[0].equals(readings[1]):
        return frame.rechunk(), []
    in_bytes, notes = _counts_bytes(plain, accented, readings, encoding), []
    if in_bytes is None:
        in_bytes = bool(request.settings.setup)
        if not in_bytes and not (request.settings.encoding and encoding.lower().startswith("utf")):
            notes.append(say.bytes_or_characters().at(request.name))
    return (other if in_bytes else frame).rechunk(), notes


def _as_bytes(lines: pl.Series, encoding: str) -> pl.Series:
    """The lines with fillers after each character, so that it is as long as its bytes."""
    letters = lines.str.extract_all(r"[^\x00-\x7f]").explode().drop_nulls().unique().to_list()
    padded = [each.ljust(len(each.encode(encoding, "replace")), FILLER) for each in letters]
    return lines.str.replace_many(letters, padded) if letters else lines


def _counts_bytes(
    plain: list[str], accented: list[str], readings: list[pl.DataFrame], encoding: str
) -> bool | None:
    """Whether positions count bytes and not characters; None if nothing shows.

    SAS, Stata and most databases count bytes. A file that was converted to UTF-8 afterwards counts
    characters. The right count makes lines with accents look like the others. `readings` are the
    fields as cut by character, and by byte.
    """
    wide = _as_bytes(pl.Series(accented), encoding).to_list()
    by_shape = _misfits(plain, accented), _misfits(plain, wide)
    for as_characters, in_bytes in (by_shape, _strange_values(*readings)):
        if max(as_characters, in_bytes) > 2 * min(as_characters, in_bytes):
            return in_bytes < as_characters
    return None


def _strange_values(one: pl.DataFrame, other: pl.DataFrame) -> tuple[int, int]:
    """In fields of a few codes, how often only this reading gives one that no agreed cell holds."""
    strange = [0, 0]
    for name in one.columns:
        agrees = one[name] == other[name]
        usual = one[name].filter(agrees).unique()
        if len(usual) <= min(FEW_VALUES, agrees.sum() / 3):
            first, second = (each[name].is_in(usual.implode()) for each in (one, other))
            strange[0] += int((second & ~first).sum())
            strange[1] += int((first & ~second).sum())
    return strange[0], strange[1]


def _misfits(plain: list[str], accented: list[str]) -> int:
    """How often accented lines end, or have or lack a digit, where no plain line does."""
    shapes = list(map(_shape, accented))
    if not plain:  # the right count is then the one that lines them up with each other
        return len(set(shapes)) + len(set(map(len, shapes))) - 2
    usual = set(map(_shape, plain))
    seen, lengths = {mark for shape in usual for mark in enumerate(shape)}, set(map(len, usual))
    return sum(
        (len(lengths) == 1 and len(shape) not in lengths)  # lengths tell only if they are fixed
        + (not seen.issuperset(enumerate(shape[: min(lengths)])))
        for shape in shapes
    )


def _shape(line: str) -> str:
    return re.sub("[1-9]", "0", re.sub("[^0-9]", " ", line))


def _fields(lines: pl.Series, fields: dict[str, Field]) -> pl.DataFrame:
    whole = pl.col("line")
    line = whole.str.strip_chars_end("\r\n")
    cuts = {name: line.str.slice(f.first - 1, f.last - f.first + 1) for name, f in fields.items()}
    return lines.to_frame().select(**cuts, **{_LENGTH: line.str.len_chars(), _ENDED: line != whole})


def _check_line_ends(frame: pl.DataFrame, fields: list[Field], request: Request) -> None:
    end = max(field.last for field in fields)
    if frame.height == 1 and 0 < MANY_RECORDS * end <= frame[_LENGTH][0]:
        raise request.error(
            "is one line, long enough for many records. If they have no line ends, give a 'setup' "
            "that says how long each is: RECFM=F with LRECL= in SAS, or _lrecl() in Stata.",
            keys=["setup"],
        )


def _check_shape(frame: pl.DataFrame, fields: dict[str, Field], request: Request) -> None:
    lengths = frame[_LENGTH]
    longest = lengths.sort()[-1]
    key = "setup" if request.settings.setup else "layout"
    beyond = [name for name, field in fields.items() if field.first > longest]
    # A setup file lists every field, and the last may be blank for everyone in an extract.
    if beyond and (key == "layout" or request.wanted.names or 2 * len(beyond) > len(fields)):
        raise request.error(
            f"'{key}' starts '{beyond[0]}' at {fields[beyond[0]].first}, past the end of every "
            f"line ({longest}). Check the {key} against the file's documentation.",
            keys=[key],
        )
    # Lines may lose their trailing blanks, so only an unfinished last line shows a cut.
    if not frame[_ENDED][-1] and frame.height > 1 and (lengths[:-1] > lengths[-1]).all():
        raise request.error(f"the last line is shorter than the others. {DAMAGED}")
