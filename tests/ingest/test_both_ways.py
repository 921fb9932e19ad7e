"""The quick readers give what pyreadstat and Python's csv give, or leave the file to them."""

import itertools
import random
import re
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from studybase.errors import StudyError
from studybase.ingest import delimited, quick_delimited, statistical_file, transport
from tests.ingest.reading import extract, written

polars_readstat = pytest.importorskip("polars_readstat")

# Files that SAS and Stata wrote, from the tests of haven and pyreadstat, if they are at hand.
NEARBY = (folder / "shared/data/formats" for folder in Path(__file__).resolve().parents)
PUBLIC = [
    path for folder in NEARBY for path in sorted(folder.glob("*/*")) if path.suffix != ".sas7bcat"
]
QUICK = {"read_quickly": (statistical_file, {}), "read_plain": (delimited, None)}


def outcome(path, **keys):
    """All that is read from a file, or the words that refuse it."""
    try:
        found = extract(path, **keys)
    except StudyError as error:
        return str(error)
    columns = {
        name: (
            each.values.dtype,
            each.values.to_physical().to_list(),
            None if each.reasons is None else each.reasons.to_list(),
            each.description,
            str(each.problem),
        )
        for name, each in found.columns.items()
    }
    return found.height, found.available, found.notes, found.totals, columns


def both_ways(path, **keys):
    """Assert that the two ways agree. Returns what the quick readers offered."""
    offered = []

    def spy(reader):
        def read(*arguments):
            offered.append(reader(*arguments))
            return offered[-1]

        return read

    with pytest.MonkeyPatch.context() as patch:
        # Without the comparison of first rows, which would hide a difference in so small a file.
        patch.setattr(statistical_file, "CHECKED_ROWS", 0)
        patch.setattr(statistical_file, "_starts_with", lambda *_: True)
        for name, (module, _) in QUICK.items():
            patch.setattr(module, name, spy(getattr(module, name)))
        quick = outcome(path, **keys)
        for name, (module, nothing) in QUICK.items():
            patch.setattr(module, name, lambda *_, nothing=nothing: nothing)
        assert quick == outcome(path, **keys), path.read_bytes()[:300]
    return offered[-1] if offered else None


@pytest.mark.parametrize("path", PUBLIC, ids=lambda path: path.name)
def test_public_files(path):
    offered = both_ways(path)
    assert offered or path.stem != "sample" or path.suffix in (".sav", ".zsav", ".por")


def awkward(rows=300):
    generator = np.random.default_rng(1)

    def drawn(*values):
        return [values[at] for at in generator.integers(len(values), size=rows)]

    return pl.DataFrame(
        {
            "WIDE": generator.normal(size=rows) * 10.0 ** generator.integers(-60, 60, rows),
            "CODE": drawn(1.0, 2.0, 0.0, -9.0, None),
            "WORD": drawn("a", "", " b ", "NA", "007"),
            "TOWN": drawn("Łódź", "Köln", "a\tb"),
            "DAY": drawn(19_000.75, 2_936_547.0, 1.0),
            "EARLY": drawn(-0.5, -400.5, 5.0),
            "FAR": drawn(1.0, 1e12, 1e9, None),
            "MOMENT": drawn(-1.5, 1.2345678, 1.6e9, None),
            "MONTH": drawn(625.0, -3.0),
        }
    )


SAS_FORMATS = {
    "DAY": "DATE9.",
    "EARLY": "DATE9.",
    "FAR": "DATE9.",
    "MOMENT": "DATETIME20.",
    "MONTH": "MONYY7.",
}
STATA_FORMATS = {"DAY": "%td", "EARLY": "%td", "FAR": "%td", "MOMENT": "%tc", "MONTH": "%tm"}


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("columns", [["CODE"], awkward().columns])
def test_transport_files(tmp_path, monkeypatch, version, columns):
    monkeypatch.setattr(transport, "BLOCK_BYTES", 1)
    path, frame = tmp_path / "http:[data]", awkward(301).select(columns)
    pyreadstat.write_xport(frame, path, file_format_version=version, variable_format=SAS_FORMATS)
    path.write_bytes(path.read_bytes().replace(b"." + bytes(7), b"R" + bytes(7), 40))
    assert set(both_ways(path)) == {"WIDE", "CODE", "WORD", "DAY"} & set(columns)
    assert ".R" in extract(path).columns["CODE"].reasons


@pytest.mark.parametrize("version", [8, 10, 12, 13, 14, 15])
def test_stata_files(tmp_path, version):
    frame = pd.DataFrame(awkward().to_dict(as_series=False))
    frame["TAG"] = [1.0, "a", "z"] * 100
    pyreadstat.write_dta(
        frame,
        tmp_path / "data",
        version=version,
        variable_format=STATA_FORMATS,
        variable_value_labels={"TAG": {1: "Yes", "a": "Refused"}},
        missing_user_values={"TAG": ["a", "z"]},
    )
    assert set(both_ways(tmp_path / "data")) == {"WIDE", "CODE", "WORD", "DAY", "TAG"}


@pytest.mark.parametrize("version", [114, 117, 118, 119])
@pytest.mark.parametrize("order", ["<", ">"])
def test_every_stata_type_and_missing_value(tmp_path, version, order):
    path, columns = tmp_path / "data", {}
    # Each type's code, its largest number, and the bits of its "." and the step to ".a".
    kinds = {
        "int8": ("b", 100, 101, 1),
        "int16": ("h", 32_740, 32_741, 1),
        "int32": ("i", 2_147_483_620, 2_147_483_621, 1),
        "float32": ("i", 1e38, 0x7F000000, 1 << 11),
        "float64": ("q", 1e307, 0x7FE << 52, 1 << 40),
    }
    for name, (_, largest, _, _) in kinds.items():
        columns[name] = np.array([-100, largest, 77, 78, 79, 0], name)
    frame = pd.DataFrame(columns | {"note": ["a", "", "b" * 200, "c", "c", " d"]})
    long_text = {"convert_strl": ["note"]} if version > 114 else {}
    frame.to_stata(path, version=version, byteorder=order, write_index=False, **long_text)
    content = path.read_bytes()
    for number, steps in ((77, 0), (78, 1), (79, 26)):
        row = b"".join(np.array(number, np.dtype(n).newbyteorder(order)).tobytes() for n in kinds)
        tags = (struct.pack(order + c, dot + steps * step) for c, _, dot, step in kinds.values())
        content = content.replace(row, b"".join(tags))
    assert set(kinds) <= set(both_ways(written(tmp_path, content, "data")))
    for name in kinds:
        assert extract(path).columns[name].reasons.to_list()[2:5] == [None, ".a", ".z"]


@pytest.mark.parametrize("least", [-2_147_483_647, -2_147_479_996])
def test_a_stata_date_near_the_least_long_is_not_taken_for_missing(tmp_path, least):
    days = {"odd": [19_000, least], "usual": [19_000, -5]}
    pd.DataFrame(days, dtype="int32").to_stata(tmp_path / "data", write_index=False)
    content = (tmp_path / "data").read_bytes().replace(b"%12.0g", b"%td\0\0\0")
    assert set(both_ways(written(tmp_path, content, "data"))) == {"usual"}


@pytest.mark.parametrize("version", [12, 13, 14])
@pytest.mark.parametrize("text", [b"Jos\xe9 ", b"Pe\xf1as", b"ab\0cd"])
def test_stata_text_that_is_not_utf8(tmp_path, version, text):
    frame = pl.DataFrame({"a": ["x", "yy"], "n": [1.0, -2.0], "name": ["Maria", "XXXXX"], "z": "z"})
    pyreadstat.write_dta(frame, tmp_path / "data", version=version)
    content = (tmp_path / "data").read_bytes().replace(b"XXXXX", text)
    assert {"a", "n", "z"} <= set(both_ways(written(tmp_path, content, "data")))


@pytest.mark.parametrize("stored", ["80", "40", "4101", "7fffffffffffffff", "4199999999999999"])
def test_transport_numbers_that_other_programs_write(tmp_path, stored):
    pyreadstat.write_xport(pl.DataFrame({"X": [1.0, 77.0]}), tmp_path / "data")
    old, new = (bytes.fromhex(each).ljust(8, b"\0") for each in ("424d", stored))
    content = (tmp_path / "data").read_bytes()
    assert old in content
    assert both_ways(written(tmp_path, content.replace(old, new), "data"))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="only R's haven writes sas7bdat")
def test_a_sas_file_of_several_pages(tmp_path):
    script = """x <- c(1.5, NA, haven::tagged_na("A"), -3)
    d <- as.Date("2012-01-08") + c(1:3999, 0.5)  # noon, as the midpoint of two dates may be
    haven::write_sas(data.frame(x, s = c("a", ""), d), "data")"""
    if subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("haven is not installed")
    assert set(both_ways(tmp_path / "data")) == {"x", "s"}
    assert str(extract(tmp_path / "data").columns["d"].values[-1]) == "2012-01-08"
    content = (tmp_path / "data").read_bytes()
    assert not both_ways(written(tmp_path, content[:-5_000], "cut"))


class PanicException(BaseException):
    pass


def panic(*_, **__):
    raise PanicException


@pytest.mark.parametrize(
    "fault",
    [
        panic,
        lambda scan: scan.select(pl.col("absent")),
        lambda scan: scan.head(250),
        lambda scan: scan.reverse(),
        None,  # it is not installed
    ],
)
def test_pyreadstat_takes_over_when_the_quick_reader_fails(tmp_path, monkeypatch, fault):
    pyreadstat.write_dta(awkward(), tmp_path / "data")
    expected, scan = outcome(tmp_path / "data"), polars_readstat.scan_readstat
    monkeypatch.setattr(polars_readstat, "scan_readstat", lambda *a, **k: fault(scan(*a, **k)))
    if fault is None:
        monkeypatch.setitem(sys.modules, "polars_readstat", None)
    assert outcome(tmp_path / "data") == expected


USUAL = [
    "1",
    "2",
    "",
    "10",
    "-3",
    "2.5",
    "a",
    '"b,c"',
    '"say ""so"""',
    '""',
    " 4",
    "007",
    "é",
    "+1",
]
ODD = [
    '"',
    'a"b',
    '"a"b',
    ' "a,b"',
    '"a\nb"',
    "\r",
    ",",
    "\n",
    "\0",
    "\x1a",
    "\ufeff",
    "Total",
    " ",
]


@pytest.mark.parametrize("delimiter", ",;\t")
def test_random_text_files(tmp_path, monkeypatch, delimiter):
    generator, taken = random.Random(delimiter), 0
    for _ in range(60):
        monkeypatch.setattr(quick_delimited, "BLOCK_BYTES", generator.choice([20, 1_000]))
        rows = [["x", "y", "z"], *([generator.choice(USUAL) for _ in "xyz"] for _ in range(6))]
        row, fault = generator.choice(rows[1:]), generator.randrange(8)
        if fault < 3:
            row[fault] = generator.choice(ODD)
        elif fault == 3:
            row[:] = generator.choice([rows[0], row[:2], ["", " ", '""'], ["a note", "", ""], []])
        end = generator.choice(["\n", "\r\n"])
        text = end.join(map(",".join, rows)).replace(",", delimiter) + end * generator.randrange(3)
        content = text.encode(generator.choice(["utf-8", "utf-8-sig", "cp1252"]), "replace")
        wanted = generator.choice([(), ("z",), ("x", "z"), ("absent",)])
        taken += bool(both_ways(written(tmp_path, content), wanted=wanted))
    assert 20 < taken < 55


def test_only_plainly_spelled_whole_numbers_are_packed():
    short = ("".join(each) for n in range(4) for each in itertools.product("019+-.e _", repeat=n))
    texts = [*short, "2147483647", "2147483648", "-2147483648", "1000000000", "999999999"]
    columns = quick_delimited.compact(pl.DataFrame({f"'{text}'": [text, "7"] for text in texts}))
    for text, column in zip(texts, columns, strict=True):
        is_plain = re.fullmatch("|0|-?[1-9][0-9]*", text) and int(text or 0) < 2**31
        assert column.to_list() == ([int(text) if text else None, 7] if is_plain else [text, "7"])
