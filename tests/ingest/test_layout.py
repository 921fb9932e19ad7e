"""Files whose layout could be misread without a word."""

import polars as pl
import pyreadstat
import pytest
import xlsxwriter

from studybase.api import harmonized
from studybase.errors import StudyError
from studybase.ingest.table import Table
from tests.ingest.reading import extract, read, written
from tests.support import codes, only, warned

WONDER = '"Notes"\t"Sex"\tDeaths\n\t"F"\t12\n\t"M"\t{}\n"Total"\t\t42\n"---"\n"Dataset: x"\n'


def summary(*paths, **keys):
    source = {"role": "cases", "file": list(map(str, paths)), "columns": {"x": "1"}} | keys
    return harmonized({"variables": {"x": {}}, "sources": {"s": source}}, {})[1]["s"].summary


@pytest.mark.parametrize("encoding", ["utf-8", "shift-jis"])
@pytest.mark.parametrize("in_bytes", [True, False])
def test_positions_in_bytes_or_characters(tmp_path, encoding, in_bytes):
    towns = ["Lund", "東京", "Kiel", "津"]
    pads = [8 - len(town.encode(encoding) if in_bytes else town) for town in towns]
    text = "".join(f"{t}{' ' * pads[n]}{n}77{'C' * n}\n" for n, t in enumerate(towns))
    path = written(tmp_path, text.encode(encoding))
    found = read(path, layout={"town": [1, 8], "x": [9, 9]}, encoding=encoding)
    assert found == {"town": towns, "x": list("0123")}


def test_positions_where_the_lines_have_no_digits(tmp_path):
    layout = {"town": [1, 6], "x": [7, 7]}
    plain = "Lund  YN\nKiel  NY \n" * 3
    found = extract(written(tmp_path, f"{plain}Malmö Y\n"), layout=layout)
    assert found.columns["x"].values[-1] == "Y" and not found.notes
    found = extract(written(tmp_path, f"{plain}MalmöYU\n"), layout=layout)
    assert found.columns["x"].values[-1] == "Y" and not found.notes
    path = written(tmp_path, f"{plain}MalmöYN\n")
    found = extract(path, ["x"], layout=layout)
    assert found.columns["x"].values[-1] == "N" and warned(found.notes) == ["bytes-or-characters"]
    assert not extract(path, ["x"], layout=layout, encoding="utf-8").notes


@pytest.mark.parametrize("delimiter", ["\t", ","])
@pytest.mark.parametrize("footer", [0, 2, 3])
def test_wonder_as_downloaded(tmp_path, delimiter, footer):
    path = written(tmp_path, WONDER.format(30).replace("\t", delimiter))
    found = summary(path, count="Deaths", skip_footer=footer)
    assert found.cases == 42
    assert codes(found.notes) == (["total-rows-skipped"] if footer < 3 else [])
    assert all(note.values == {"rows": 1} for note in found.notes)


def test_suppressed_counts(tmp_path):
    path = written(tmp_path, WONDER.format("Suppressed"))
    with pytest.raises(StudyError, match="biases"):
        summary(path, count="Deaths")
    found = summary(path, count="Deaths", where="Deaths <> 'Suppressed'")
    assert warned(found.notes) == ["suppressed-counts-dropped"]
    assert not warned(summary(path, count="Deaths", where="Sex = 'F'").notes)
    path = written(tmp_path, WONDER.format(30) + '"1. Rows with suppressed Deaths are hidden."\n')
    assert warned(summary(path, count="Deaths").notes) == ["suppressed-counts-dropped"]


def test_subtotals_in_other_tables(tmp_path):
    text = "kind,n\na,3\nb,4\nTotal,{}\nc,1\nd,5\n"
    found = summary(written(tmp_path, text.format(7)), count="n")
    assert only(found.notes, "rows-of-totals").counts == {"people": 7}
    assert not summary(tmp_path / "data.csv", count="n", where="kind <> 'Total'").notes
    assert not summary(written(tmp_path, text.format(2)), count="n").notes


@pytest.mark.parametrize("name", ["a.parquet", "a.dta", "a.txt"])
def test_subtotals_in_other_formats(tmp_path, name):
    frame, path = pl.DataFrame({"kind": ["a", "b", "Total"], "n": [3, 4, 7]}), tmp_path / name
    frame.write_parquet(tmp_path / "a.parquet")
    coded = frame.with_columns(kind=pl.Series([1, 2, 9]))
    pyreadstat.write_dta(coded, tmp_path / "a.dta", variable_value_labels={"kind": {9: "All"}})
    written(tmp_path, "a    3\nb    4\nTotal7\n", "a.txt")
    keys = {"layout": {"kind": [1, 5], "n": [6, 6]}} if name == "a.txt" else {}
    assert only(summary(path, count="n", **keys).notes, "rows-of-totals").counts == {"people": 7}


@pytest.mark.parametrize(
    "text",
    [
        "id,age\n1,40\n\ufeffid,age\n2,50\n",
        'id,age\nWho,Age?\n"{""ImportId"":""a""}","{""ImportId"":""b""}"\n1,40\n2,50\n',
        "id,age\n1,40\nID,Age\n2,50\n",
        '"id","age"\n"7",1,40\n"9",2,50\n',
    ],
)
def test_extra_headers_and_row_names(tmp_path, text):
    assert read(written(tmp_path, text), ["id", "age"]) == {"id": ["1", "2"], "age": ["40", "50"]}


def test_extra_headers_are_counted_and_the_note_is_stored(tmp_path):
    path = written(tmp_path, "id,age\n1,40\nid,age\n2,50\nid,age\n3,60\n")
    stored = tmp_path / "records.parquet", tmp_path / "metadata.json"
    Table.of(extract(path)).write(*stored)
    note = only(Table.read(*stored).metadata.notes, "header-rows-skipped")
    assert (note.place, note.values) == ("data.csv", {"rows": 2})


@pytest.mark.parametrize(
    ("text", "given", "keys"),
    [
        ("id,d\n1,01/02/2012\n", {}, ("date_order", "text")),
        ("id,d\n1,31/01/12\n", {"date_order": "dmy"}, ("earliest_year",)),
        ("id;n\n1;1,234\n", {}, ("decimal",)),
        ("id,n\n1,2\n2,3\nTotal,5\n", {}, ("skip_footer",)),
        ("id,n\n1,2\n", {"sheet": "a"}, ("sheet",)),
        ("id,text\n1,31/01/2012\n2,01/31/2012\n", {}, ()),
    ],
)
def test_an_error_carries_the_keys_that_it_names(tmp_path, text, given, keys):
    with pytest.raises(StudyError) as raised:
        read(written(tmp_path, text), **given)
    assert raised.value.keys == keys


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,age\nWho,How old\nnumber,years\n1,40\n2,50\n", "skip_rows"),
        ("id,age\n1,1,40\n2,2,50\n", "row names"),
        ("id,age\n1,40\nage,id\n50,2\n", "another order"),
    ],
)
def test_layouts_that_need_saying(tmp_path, text, message):
    with pytest.raises(StudyError, match=message):
        read(written(tmp_path, text), ["id", "age"])


def test_a_record_may_equal_a_header_of_words(tmp_path):
    text = "case,exposed\ncase,exposed\nnoncase,exposed\ncase,unexposed\n"
    assert read(written(tmp_path, text))["case"] == ["case", "noncase", "case"]


@pytest.mark.parametrize("other", ["512", "999", "0", "6.87", "7.120"])
def test_three_decimals_may_be_thousands(tmp_path, other):
    path = written(tmp_path, f"id,w\n1,6.870\n2,{other}\n")
    assert read(path)["w"] == ["6.870", other]
    expected = ["decimal-mark-unclear"] if other == "512" else []
    assert warned(summary(path, where="w >= 0").notes) == expected
    assert not summary(path, where="w >= 0", decimal="point").notes


def test_counts_have_no_decimals(tmp_path):
    path = written(tmp_path, "id,n\n1,6.000\n2,512\n")
    with pytest.raises(StudyError, match="thousands"):
        summary(path, count="n")
    assert summary(path, count="n", decimal="comma").cases == 6_512


def test_codes_with_the_zeros_of_a_display_format(tmp_path):
    frame, path = pl.DataFrame({"icd": [340.0, 3400.0, 3409.0]}), tmp_path / "a.sav"
    pyreadstat.write_sav(frame, path, variable_format={"icd": "N4"})
    assert summary(path, where="HAS_CODE(icd, '340')").cases == 2


def test_merged_cells_and_padding_zeros(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet, padded = book.add_worksheet("a & b"), book.add_format({"num_format": "00000"})
        sheet.write_row("C3", ["county", "smokes", "n"])
        sheet.write_column("C4", [1001, 36001, 2, 3], padded)
        sheet.merge_range("D4:D5", "Ever")
        sheet.write("D7", "Never")
        sheet.merge_range("E4:E7", 5)
    assert read(tmp_path / "a.xlsx", ["county", "smokes"]) == {
        "county": ["01001", "36001", "00002", "00003"],
        "smokes": ["Ever", "Ever", None, "Never"],
    }
    merged = only(extract(tmp_path / "a.xlsx", ["smokes"]).notes, "merged-cells")
    assert (merged.values, merged.counts) == ({"column": "smokes"}, {"rows": 1})
    with pytest.raises(StudyError, match="counts in merged cells"):
        summary(tmp_path / "a.xlsx", count="n")


@pytest.mark.parametrize("saved", ["", 0, 50])
def test_an_unsaved_formula_blocks_its_own_column(tmp_path, saved):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["id", 1, 2])
        sheet.write_column("B1", ["age", 40])
        sheet.write_formula("B3", "=20+30", value=saved)
    columns = extract(tmp_path / "a.xlsx").columns
    assert columns["id"].problem is None
    assert ("no saved value" in str(columns["age"].problem)) == (not saved)


def test_a_row_of_unsaved_formulas_is_not_an_empty_row(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["age", 40])
        sheet.write_formula("A3", "=20+30", value="")
    assert "no saved value" in str(extract(tmp_path / "a.xlsx").columns["age"].problem)


@pytest.mark.parametrize(("low", "is_warned"), [("n / 100", True), ("0.2", False), ("n", False)])
def test_strata_out_of_scale(tmp_path, low, is_warned):
    path = written(tmp_path, "s,n\n" + "".join(f"{n % 4},{n}\n" for n in range(10, 50)))
    survey = {"weight": f"CASE WHEN s < 2 THEN {low} ELSE n END", "strata": "s"}
    found = summary(path, role="controls", represents="population", survey=survey)
    assert warned(found.notes) == (["weights-on-two-scales"] if is_warned else [])


@pytest.mark.parametrize(("factor", "is_warned"), [(20, False), (100, True)])
def test_weights_out_of_scale(tmp_path, factor, is_warned):
    keys = {"role": "controls", "represents": "population", "survey": {"weight": "w"}}
    first, second = ("".join(f"{n},{n * k}\n" for n in range(10, 40)) for k in (1, factor))
    paths = [written(tmp_path, f"id,w\n{rows}", f"{len(rows)}.csv") for rows in (first, second)]
    notes = [each for each in summary(*paths, **keys).notes if warned([each])]
    assert [each.values.get("between") for each in notes] == (["files"] if is_warned else [])
    path = written(tmp_path, f"id,w\n{first}99,{factor * 50}\n")
    assert warned(summary(path, **keys).notes) == (["weights-on-two-scales"] if is_warned else [])
