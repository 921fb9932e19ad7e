"""SAS and Stata columns through polars-readstat, wherever it gives just what pyreadstat gives.

A column that is left out here is read by pyreadstat, which has the last word on a damaged file.
"""

import re
import string
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from studybase.ingest.display_formats import as_displayed
from studybase.ingest.table import RawColumn

_SUFFIXES = {"xport": ".xpt", "sas7bdat": ".sas7bdat", "dta": ".dta"}
_TYPES = {"string": pl.String, "double": pl.Float64, "float": pl.Float32}
_TAGS = pl.Enum([f".{letter}" for letter in f"{string.ascii_letters}_"])
_LIKE_ASCII = re.compile(r"(?i)|utf-8|(us-)?ascii|windows-125\d|iso-8859-\d+")
_LAST_DAY = 3_000_000  # beyond the year 9999
_BLOCK_BYTES = 1 << 23
DAYS_TO_1970 = 3_653  # from 1960, where SAS and Stata start
_LEAST_DAY = -(2**31) + DAYS_TO_1970  # an earlier date overflows, and comes as missing
# Each type's width, and the bits of its "." as an integer. Those of .a to .z are greater.
_NUMBERS = {
    "Numeric(Byte)": (1, 101),
    "Numeric(Int)": (2, 32_741),
    "Numeric(Long)": (4, 2_147_483_621),
    "Numeric(Float)": (4, 0x7F << 24),
    "Numeric(Double)": (8, 0x7FE << 52),
}


def stored_type(stored: str) -> type[pl.DataType]:
    """The type that holds what pyreadstat calls `stored`."""
    return _TYPES.get(stored, pl.Int32)


def read_quickly(
    path: Path, kind: str, names: list[str], header: Any, rows: int
) -> dict[str, RawColumn]:
    """Those of the columns that can be trusted, as stored. `header` is pyreadstat's."""
    if kind not in _SUFFIXES or (kind == "dta" and _predates_tags(path)):
        return {}
    try:
        with tempfile.TemporaryDirectory(prefix="studybase-") as folder:
            # The library tells a format by the suffix, and takes some names for web addresses.
            link = Path(folder, "data").with_suffix(_SUFFIXES[kind])
            link.symlink_to(path.absolute())
            read = _scan(link, kind, names, header, rows)
    except BaseException as error:
        # A panic in Rust is no Exception, and each library has a class of its own for it.
        if isinstance(error, Exception) or type(error).__name__ == "PanicException":
            return {}
        raise
    columns = {}
    for name, (values, tags) in read.items():
        stored = _as_stored(values, header.readstat_variable_types[name], kind)
        if stored is not None and len(stored) == rows:
            columns[name] = RawColumn(stored.alias(""), tags)
    return columns


def _predates_tags(path: Path) -> bool:
    """Before Stata 8, other numbers stood for a missing value."""
    with path.open("rb") as file:
        return 102 <= file.read(1)[0] < 113


def _scan(
    path: Path, kind: str, names: list[str], header: Any, rows: int
) -> dict[str, tuple[pl.Series, pl.Series | None]]:
    from polars_readstat import ScanReadstat, scan_readstat  # which some machines have no wheel of

    reader = ScanReadstat(str(path))
    types = reader.schema
    if list(types) != header.column_names:
        return {}
    names = [name for name in names if _is_promising(name, types[name], kind, header)]
    # It drops a transport file's .A to .Z, which Transport.with_tags finds.
    tagged = [name for name in names if types[name] != pl.String and kind != "xport"]
    if kind == "dta":
        unusual = _unusual_columns(path, names, reader.metadata)
        # Asking for tags takes time. An unusual date may be one that it would lose.
        tagged = [name for name in tagged if name in unusual and types[name] != pl.Date]
        # It cuts text at a byte that is not UTF-8, and reads some versions' strL as empty.
        names = [name for name in names if name not in unusual or name in tagged]
    if not names:
        return {}
    nulls = {"columns": tagged, "mode": "struct", "use_value_labels": False} if tagged else None
    fields = {}
    for at, name in enumerate(names):
        column = pl.nth(header.column_names.index(name))
        fields[f"value {at}"] = column.struct[0] if name in tagged else column
        if name in tagged:
            fields[f"tag {at}"] = column.struct[1].cast(_TAGS)
    scan = scan_readstat(path, pl.thread_pool_size(), preserve_order=True, informative_nulls=nulls)
    scan = scan.select(**fields)
    if tagged:
        scan = scan.map_batches(_copied, streamable=True)
    frame = scan.collect(engine="streaming")
    if kind == "xport":
        frame = frame.head(rows)  # the rest is padding
    read = {}
    for at, name in enumerate(names):
        tags = frame.get_column(f"tag {at}", default=None)
        tags = tags.cast(pl.String) if tags is not None and tags.count() else None
        read[name] = frame[f"value {at}"], tags
    return read


def _copied(batch: pl.DataFrame) -> pl.DataFrame:
    """The library's numbers hold on to the text of their tags, which is twice their size."""
    return batch.head(1).vstack(batch.slice(1)).rechunk()


def _is_promising(name: str, found: pl.DataType, kind: str, header: Any) -> bool:
    """The library turns numbers into dates and times unasked, and drops fractions as it does."""
    if found == pl.String:
        return bool(_LIKE_ASCII.fullmatch(header.file_encoding or ""))
    if found != pl.Date:
        return found.is_numeric()
    if kind == "sas7bdat":  # there it rounds to the nearest day, so that noon is the next day
        return False
    display = header.original_variable_types.get(name) or ""
    shown = as_displayed(pl.Series([-0.5, 0.5]), display, kind)
    return shown.dtype == pl.Date and (shown.to_physical() + DAYS_TO_1970).to_list() == [-1, 0]


def _as_stored(values: pl.Series, stored: str, kind: str) -> pl.Series | None:
    wanted = stored_type(stored)
    if values.dtype == pl.String:
        # The two differ over encodings, and over bytes that are not valid.
        is_plain = wanted == pl.String and not values.str.contains("[^ -~]").any()
        return values if is_plain else None
    if values.dtype == pl.Date:
        days = values.to_physical().cast(pl.Int64) + DAYS_TO_1970
        if wanted == pl.Int32:
            return days.cast(wanted) if days.abs().le(_LAST_DAY).all() else None
        # Before 1960 it rounds a fraction up. A huge Stata number comes as if it were missing.
        is_exact = days.is_between(1, _LAST_DAY).all() and not (kind == "dta" and days.has_nulls())
        return days.cast(wanted) if is_exact else None
    is_same = values.dtype.is_integer() if wanted == pl.Int32 else values.dtype == wanted
    return values.cast(wanted) if is_same else None


def _unusual_columns(path: Path, names: list[str], metadata: Any) -> set[str]:
    """The Stata columns whose bytes show that polars-readstat may misread them.

    They are numbers that have .a to .z, text beyond ASCII, strL, which lies elsewhere, and dates
    that would overflow. `metadata` is polars-readstat's.
    """
    order = "<" if metadata["byte_order"] == "Little" else ">"
    wanted, unusual, fields, row_bytes = set(names), set(), {}, 0
    longs = {each["name"] for each in metadata["variables"] if each["type"] == "Numeric(Long)"}
    for variable in metadata["variables"]:
        name, kind = variable["name"], variable["type"]
        if kind == "StrL":
            width = 8
            unusual.add(name)
        elif text := re.fullmatch(r"Str\((\d+)\)", kind):
            width = int(text[1])
            fields[name] = slice(row_bytes, row_bytes + width), "u1", 127
        else:
            width, dot = _NUMBERS[kind]
            fields[name] = slice(row_bytes, row_bytes + width), f"{order}i{width}", dot
        row_bytes += width
    start = metadata["data_offset"] + (len("<data>") if metadata["version"] >= 117 else 0)
    rows, size = metadata["row_count"], max(_BLOCK_BYTES // row_bytes, 1_000)
    for first in range(0, rows, size):
        shape = min(size, rows - first), row_bytes
        block = np.asarray(np.memmap(path, np.uint8, "r", start + first * row_bytes, shape))
        for name in wanted - unusual:
            place, dtype, greatest = fields[name]
            cells = block[:, place].view(dtype)
            if cells.max() > greatest or (name in longs and cells.min() < _LEAST_DAY):
                unusual.add(name)
    return unusual & wanted
