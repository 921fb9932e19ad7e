"""A look at the bytes of a Stata file's rows, to tell how polars-readstat may read each column."""

import re
from pathlib import Path
from typing import Any

import numpy as np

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


def unusual_columns(path: Path, names: list[str], metadata: Any) -> set[str]:
    """Of these: numbers that have .a to .z, text beyond ASCII, and strL, which lies elsewhere.

    Dates that would overflow are among them too. `metadata` is polars-readstat's.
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
