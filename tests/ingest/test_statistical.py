import datetime as dt
import gzip

import pandas as pd
import polars as pl
import pyreadstat
import pytest

from studybase import internals
from studybase.errors import StudyError
from studybase.ingest import statistical_file
from tests.ingest.reading import extract, read, written

FRAME = pl.DataFrame({"N": [0.0, 1.5, None, 4.0, 5.0], "S": ["a", "", "bc", "d", "e"]})
EXPECTED = {"N": ["0", "1.5", None, "4", "5"], "S": ["a", None, "bc", "d", "e"]}
WRITERS = {
    "xpt5": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "xpt8": pyreadstat.write_xport,
    "dta8": lambda frame, path: pyreadstat.write_dta(frame, path, version=8),
    "dta13": lambda frame, path: pyreadstat.write_dta(frame, path, version=13),
    "dta15": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "por": pyreadstat.write_por,
    "parquet": pl.DataFrame.write_parquet,
    "xlsx": pl.DataFrame.write_excel,
}


def made(folder, kind, frame=FRAME):
    """Under a name that says nothing of the format."""
    WRITERS[kind](frame, folder / "made.xlsx")
    return (folder / "made.xlsx").rename(folder / "data.bin")


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("cells", [2, 4, 1_000])
def test_formats_are_told_by_content_and_read_in_chunks(tmp_path, monkeypatch, kind, cells):
    monkeypatch.setattr(statistical_file, "CHUNK_CELLS", cells)
    path = made(tmp_path, kind)
    assert read(path) == EXPECTED
    assert read(written(tmp_path, gzip.compress(path.read_bytes())), ["s"]) == {"S": EXPECTED["S"]}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_is_named_as_such(tmp_path, kind):
    frame = pl.DataFrame({name: [n / 7 for n in range(400)] for name in "ABC"})
    content = made(tmp_path, kind, frame).read_bytes()
    for length in (len(content) // 2 + 3, len(content) // 240 * 160 + 80, 150):
        if kind.startswith("xpt") and (length - content.find(b"OBS") - 60) % 240 == 0:
            length += 80  # a cut at the end of both a row and a record leaves a valid file
        with pytest.raises(StudyError, match="truncated"):
            read(written(tmp_path, content[:length], "cut." + kind.rstrip("1358")))


def test_version_8_shows_a_cut_between_rows(tmp_path):
    content = made(tmp_path, "xpt8", pl.DataFrame({"A": [1.0] * 30})).read_bytes()
    with pytest.raises(StudyError, match="fewer rows"):
        read(written(tmp_path, content[:-80]))


def test_transport_file_with_two_data_sets(tmp_path):
    content = made(tmp_path, "xpt5").read_bytes()
    with pytest.raises(StudyError, match="several data sets"):
        read(written(tmp_path, content + content[240:]))


def test_stata_dates(tmp_path):
    numbers = {"td": 19_000, "tc": 1e3, "tw": 2_705, "tm": 625, "tq": 209, "th": 105, "ty": 2012}
    frame = pl.DataFrame({name: [float(n), None] for name, n in numbers.items()})
    pyreadstat.write_dta(frame, tmp_path / "a.dta", variable_format={n: f"%{n}" for n in numbers})
    assert [values[0] for values in read(tmp_path / "a.dta").values()] == [
        "2012-01-08",
        "1960-01-01T00:00:01",
        "2012-01-08",
        "2012-02-01",
        "2012-04-01",
        "2012-07-01",
        "2012-01-01",
    ]


def test_sas_dates_and_special_missing_values(tmp_path):
    path = tmp_path / "a.xpt"
    frame = pl.DataFrame({"D": [19_000.0, 2_936_547.0], "X": [None, 1.0]})
    pyreadstat.write_xport(frame, path, variable_format={"D": "MONYY7."})
    path.write_bytes(path.read_bytes().replace(b"." + bytes(7), b"R" + bytes(7)))
    columns = extract(path).columns
    assert columns["D"].values[0] == dt.date(2012, 1, 8)
    assert columns["D"].values[1].year == 9999
    assert columns["X"].reasons.to_list() == [".R", None]


def test_stata_labels_tags_strl_and_floats(tmp_path):
    path = tmp_path / "a.dta"
    pyreadstat.write_dta(
        pd.DataFrame({"x": [1.0, 2.0, "a"]}),
        path,
        variable_value_labels={"x": {1: "Yes", 2: "Yes", "a": "Refused"}},
        missing_user_values={"x": ["a"]},
    )
    x = extract(path).columns["x"]
    assert x.description.labels == {"1": "Yes", "2": "Yes", ".a": "Refused"}
    assert (x.values.to_list(), x.reasons.to_list()) == ([1, 2, None], [None, None, ".a"])
    frame = pd.DataFrame({"note": ["é" * 3_000], "bmi": pd.array([18.1], "float32")})
    frame.to_stata(path, version=118, write_index=False, convert_strl=["note"])
    assert read(path) == {"note": ["é" * 3_000], "bmi": ["18.1"]}


def test_spss_user_missing_values(tmp_path):
    pyreadstat.write_sav(
        pl.DataFrame({"x": [1.0, 9.0, 97.0], "s": ["a", "?", "b"]}),
        tmp_path / "a.sav",
        missing_ranges={"x": [9, {"lo": 90, "hi": 99}], "s": ["?"]},
    )
    assert read(tmp_path / "a.sav") == {"x": ["1", None, None], "s": ["a", None, "b"]}
    assert extract(tmp_path / "a.sav").columns["x"].reasons.to_list() == [None, "9", "97"]


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav, WRITERS["xpt8"]])
def test_a_windows_label_among_utf8_data(tmp_path, write):
    path = tmp_path / "data"
    write(pl.DataFrame({"town": ["Łódź", "Köln"]}), path, column_labels=["Respondent's town"])
    path.write_bytes(path.read_bytes().replace(b"t's", b"t\x92s"))
    town = extract(path).columns["town"]
    assert town.description.title == "Respondent\u2019s town"
    assert town.values.to_list() == ["Łódź", "Köln"]


def test_declared_code_page(tmp_path):
    path = made(tmp_path, "dta8", pl.DataFrame({"town": ["XXXX"]}))
    path.write_bytes(path.read_bytes().replace(b"XXXX", "Тула".encode("cp1251")))
    assert read(path, encoding="cp1251") == {"town": ["Тула"]}
    assert extract(path).columns["town"].description.guessed_encoding


def test_special_missing_values_are_found_in_every_column_and_chunk(tmp_path, monkeypatch):
    monkeypatch.setattr(statistical_file, "CHUNK_CELLS", 4)
    # 65.0 starts with the byte of a B, and is no missing value.
    frame = pl.DataFrame({"S": list("ABCDE"), "X": [65.0, None, 1.0, None, None], "Y": None})
    path = made(tmp_path, "xpt5", frame.cast({"Y": pl.Float64}))
    content = path.read_bytes()
    for letter in "A..B.Z_.":
        content = content.replace(b"." + bytes(7), letter.replace(".", "?").encode() + bytes(7), 1)
    path.write_bytes(content.replace(b"?" + bytes(7), b"." + bytes(7)))
    columns = extract(path).columns
    assert columns["X"].reasons.to_list() == [None, None, None, None, "._"]
    assert columns["Y"].reasons.to_list() == [".A", None, ".B", ".Z", None]


def test_a_portable_file_without_the_librarys_private_parser(tmp_path, monkeypatch):
    monkeypatch.setitem(internals.NAMES, "parser", "pyreadstat.pyreadstat:moved")
    assert read(made(tmp_path, "por", FRAME[3:])) == {k: v[3:] for k, v in EXPECTED.items()}
    with pytest.raises(StudyError, match="hides its codes for missing values; save it as .sav"):
        read(made(tmp_path, "por"))
