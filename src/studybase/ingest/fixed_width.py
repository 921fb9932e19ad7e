"""Text whose fields stand at fixed positions."""

from collections.abc import Iterator
from itertools import islice

import polars as pl

from studybase.ingest.files import DAMAGED
from studybase.ingest.table import Description, Extract, RawColumn, Request
from studybase.ingest.tidy import tidy

BATCH_LINES = 20_000


def read_fixed_width(lines: Iterator[str], request: Request, guessed: bool) -> Extract:
    settings = request.settings
    layout = settings.layout or {}
    spans = list(layout.values())
    chosen = {name: spans[at] for at, name in request.choose(list(layout)).items()}
    frame = _cut(islice(lines, (settings.header_row or 0) + settings.skip_rows, None), chosen)
    frame = frame.head(max(frame.height - settings.skip_footer, 0))
    if frame.height:
        _check_shape(frame, chosen, request)
    description = Description(guessed_encoding=guessed)
    columns = {
        name: tidy(name, RawColumn(frame[name], None, description), request) for name in chosen
    }
    return Extract(request.name, frame.height, columns, request.renamed(list(layout)))


_LENGTH, _BYTES, _ENDED = " length", " bytes", " ended"


def _cut(lines: Iterator[str], spans: dict[str, tuple[int, int]]) -> pl.DataFrame:
    whole = pl.col("line")
    line = whole.str.strip_chars_end("\r\n")
    fields = {name: line.str.slice(a - 1, b - a + 1) for name, (a, b) in spans.items()}
    fields |= {_LENGTH: line.str.len_chars(), _BYTES: line.str.len_bytes(), _ENDED: line != whole}
    batches = []
    while True:
        batch = pl.DataFrame({"line": list(islice(lines, BATCH_LINES))}, {"line": pl.String})
        batches.append(batch.filter(whole.str.contains(r"[^\s\x1a]")).select(**fields))
        if batch.height < BATCH_LINES:
            return pl.concat(batches, rechunk=True)


def _check_shape(frame: pl.DataFrame, spans: dict[str, tuple[int, int]], request: Request) -> None:
    lengths = frame[_LENGTH]
    longest = lengths.sort()[-1]
    for name, (first, _) in spans.items():
        if first > longest:
            raise request.error(
                f"'layout' starts '{name}' at {first}, past the end of every line ({longest}). "
                "Check the layout against the file's documentation."
            )
    # Lines may lose their trailing blanks, so only an unfinished last line shows a cut.
    if not frame[_ENDED][-1] and frame.height > 1 and (lengths[:-1] > lengths[-1]).all():
        raise request.error(f"the last line is shorter than the others. {DAMAGED}")
    if lengths.n_unique() > 1 and frame[_BYTES].n_unique() == 1:
        raise request.error(
            "its positions count bytes, and accented letters take several. Add "
            "'encoding: latin-1' beside 'file', so that each byte is one position."
        )
