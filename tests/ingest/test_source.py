import datetime as dt
import json
import subprocess
import sys

import pandas as pd
import polars as pl
import pyreadstat
import pytest

from studybase.errors import StudyError
from studybase.harmonize.source import harmonize_source
from studybase.ingest.source import ingest_frame, ingest_source
from studybase.ingest.table import Table
from studybase.ingest.wanted import ingest_plan
from studybase.load import parse_study
from tests.harmonize.sources import changes, column
from tests.ingest.reading import written


def study_of(variables=None, top=None, **source):
    sources = {"s": {"role": "cases"} | source}
    return parse_study({"variables": variables or {"x": {}}, "sources": sources} | (top or {}))


def harmonized(folder, variables=None, **source):
    study = study_of(variables, **source)
    paths = folder / "table.parquet", folder / "table.json"
    ingest_source(study, "s", folder).write(*paths)
    return harmonize_source(study, "s", Table.read(*paths))


def test_every_format_and_row_order_gives_the_same_records(tmp_path):
    frame = pl.DataFrame(
        {
            "id": [10, 9, 100],
            "day": [dt.date(2012, 3, day) for day in (1, 2, 30)],
            "sex": [1, 2, None],
            "x": [0.1, None, 3.0],
            "psu": [1, 2, 1],
        }
    )
    frame.write_parquet(tmp_path / "a.parquet")
    frame.reverse().write_excel(tmp_path / "a.xlsx")
    pyreadstat.write_dta(frame, tmp_path / "a.dta")
    pyreadstat.write_xport(frame.reverse(), tmp_path / "a.xpt")
    pyreadstat.write_sav(frame, tmp_path / "a.sav")
    text = (
        "ID;Day;Sex;X;PSU\n100,0;30.03.2012;NA;3;01\n9,0;2.3.2012;02;.;02\n10,0;1.3.2012;01;0,1;01"
    )
    written(tmp_path, text, "a.csv")
    source = {"id": "id", "time": "day", "survey": {"psu": "psu"}}
    source["columns"] = {"sex": {"map": {"1": "M", "2": "F"}}}
    variables = {"x": {}, "sex": {"levels": ["F", "M"]}}
    first, *others = (
        harmonized(tmp_path, variables, file=f"a.{kind}", **source)
        .records.drop("_file_row")
        .collect()
        for kind in ("parquet", "xlsx", "dta", "xpt", "sav", "csv")
    )
    assert first["_id"].to_list() == ["9", "10", "100"]
    assert all(first.equals(other) for other in others)


def test_a_pattern_of_code_columns_takes_those_that_each_stacked_file_has(tmp_path):
    written(tmp_path, "id,dx1\n1,X700\n2,I219\n", "a.csv")
    written(tmp_path, "id,DX1,DX2\n3,I219,X700\n", "b.csv")
    written(tmp_path, "id,cause\n4,X700\n", "c.csv")
    columns = {"x": "HAS_CODE(\"dx*\", 'X70')"}
    assert column(harmonized(tmp_path, file=["a.csv", "b.csv"], columns=columns), "x") == [1, 0, 1]
    with pytest.raises(StudyError, match="c.csv: there is no column"):
        harmonized(tmp_path, file=["a.csv", "c.csv"], columns=columns)


def test_join_keeps_every_row_and_counts_the_unmatched(tmp_path):
    written(tmp_path, "id,unused\n3,a\n1,b\n2,c\n", "a.csv")
    written(tmp_path, "key,x\n001,10\n003,30\n004,40\n,50\n,60\n", "b.csv")
    join = {"file": "b.csv", "by": "ID", "rename": {"key": "id"}}
    found = harmonized(tmp_path, file="a.csv", id="id", join=join)
    assert column(found, "x") == [10, None, 30]
    assert changes(found) == {("", "no-matching-row"): 1}
    assert "unused" not in pl.read_parquet_schema(tmp_path / "table.parquet")


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("id,y\n1,1\n1,2\n", "key id is repeated"),
        ("id,y\n8,1\n", "no row matches"),
        ("idd,y\n1,1\n", "no column 'id'.*Did you mean 'idd'"),
        ("id,x\n1,6\n", "'x' is also in a.csv"),
        ("id,y\n1.23457E+17,1\n", "digits are lost"),
        ("id,y\n", "no rows"),
    ],
)
def test_bad_joins(tmp_path, other, message):
    written(tmp_path, "id,x\n1,5\n", "a.csv")
    written(tmp_path, other, "b.csv")
    with pytest.raises(StudyError, match=f"b.csv: .*{message}"):
        harmonized(tmp_path, file="a.csv", join={"file": "b.csv", "by": "id"})


def test_stacked_files(tmp_path):
    def labelled(name, labels):
        frame = pl.DataFrame({"X": [1.0], "day": [dt.date(2012, 1, 1)]})
        pyreadstat.write_dta(frame, tmp_path / name, variable_value_labels={"X": labels})

    labelled("a.dta", {1: "Male"})
    labelled("b.dta", {1: "Female"})
    written(tmp_path, "day,x\n2012-01-02 12:00,2.5\n", "c.csv")
    written(tmp_path, "day,x\n19000,2\n", "d.csv")
    written(tmp_path, "day,y\n2012-01-02,2\n", "e.csv")
    found = harmonized(tmp_path, file=["a.dta", "c.csv"], time="day")
    assert (column(found, "x"), column(found, "_time")) == ([1, 2.5], [15_340, 15_341.5])
    for other, message in (
        ("b.dta", "labels its codes differently"),
        ("d.csv", "holds numbers, and in a.dta it holds dates"),
        ("e.csv", "no column 'X'"),
        ("./a.dta", "listed twice"),
    ):
        with pytest.raises(StudyError, match=message):
            harmonized(tmp_path, file=["a.dta", other], time="day")


def test_an_undeclared_code_page_never_fails_to_match_in_silence(tmp_path):
    written(tmp_path, "town,x\nТула,1\nOmsk,2\n".encode("cp1251"))
    source = {"file": "data.csv", "where": "town <> 'Тула'"}
    with pytest.raises(StudyError, match="'encoding'"):
        harmonized(tmp_path, **source)
    assert column(harmonized(tmp_path, encoding="cp1251", **source), "_eligible") == [False, True]


def test_pandas_frames_need_no_pyarrow(monkeypatch):
    frame = pd.DataFrame(
        {
            "x": pd.array([1, None], "Int64"),
            "sex": pd.Categorical(["F", None]),
            "mixed": [1.5, "NA"],
            "day": pd.to_datetime(["2012-01-01 12:00", None]).tz_localize("Asia/Tokyo"),
            "born": [dt.date(1970, 1, 3), None],
        },
        index=pd.Index(["b", "a"], name="id"),
    )
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    variables = {"x": {}, "mixed": {}, "sex": {"levels": ["F"]}}
    study = study_of(variables, id="id", time="day", origin="born")
    records = harmonize_source(study, "s", ingest_frame(study, "s", frame)).records.collect()
    assert records.select("_id", *variables, "_time", "_origin").rows() == [
        ("a", None, None, None, None, None),
        ("b", 1, 1.5, "F", 15_340.5, 2),
    ]


def test_a_source_needs_a_file_or_a_frame(tmp_path):
    with pytest.raises(StudyError, match="sources.s: add 'file'"):
        ingest_source(study_of(), "s", tmp_path)
    with pytest.raises(StudyError, match="pandas or polars"):
        ingest_frame(study_of(), "s", [1])


def test_the_plan_changes_only_with_what_is_read():
    def plan(variables=None, top=None, **source):
        return json.dumps(ingest_plan(study_of(variables, top, file="a.csv", **source), "s"))

    assert plan() == plan({"x": {"label": "X", "top_code": 3}}, {"title": "New", "seed": 2})
    assert len({plan(), plan(where="y = 1"), plan(decimal="comma"), plan({"z": {}})}) == 4


def test_the_plan_imports_no_table_library():
    code = "import sys, studybase.ingest.wanted; print({'polars', 'pyreadstat'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
