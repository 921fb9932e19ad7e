import pytest
import xlsxwriter

from studybase.errors import StudyError
from tests.ingest.reading import read, written


def refused_keys(path, wanted=(), **keys):
    with pytest.raises(StudyError) as caught:
        read(path, wanted, **keys)
    return caught.value.keys


@pytest.mark.parametrize(
    "text",
    [
        "0\t1\t76\t1185\n0\t2\t82\t1126\n1\t1\t44\t1058\n",
        "1,Male,74\n2,Female,60\n3,Male,55\n",
        "Male,2010\nMale,2011\nFemale,2010\n",
        "P01;2012-01-31;C34.1\nP02;2012-02-01;C50.9\nP03;2012-02-05;C61\n",
        "Ohio,12,NA\nUtah,7,3.5\nIowa,9,2\n",
        "1,Suppressed,1185\n2,82,1126\n1,44,1058\n",
        "Male,<1,76\nMale,1,82\nFemale,2,44\n",
        "2012-01-01,2013-01-01\n2012-02-01,2013-05-01\n2012-03-01,2014-01-01\n",
    ],
)
def test_a_first_row_that_is_a_record_is_noticed(tmp_path, text):
    path = written(tmp_path, text)
    assert "names" in refused_keys(path)
    assert "names" in refused_keys(path, ["age"])
    assert {len(column) for column in read(path, header_row=1).values()} == {2}


@pytest.mark.parametrize(
    "text",
    [
        "2010,2011\n2005,1999\n2011,2012\n",
        "state,2010,2015,2016\nOhio,5,6,7\nUtah,8,9,10\n",
        "sex,0-4,5-14,15+\nM,1,2,3\nF,4,5,6\n",
        "sex,0,5,10,15\nM,1,2,3,4\nF,4,5,6,7\n",
        "0,1,2\n5,1,7\n6,0,2\n",
        "case,exposed\ncase,exposed\ncontrol,unexposed\ncase,unexposed\n",
        "sex,<1,1-4,85+,Unknown\nM,1,2,3,0\nF,4,5,6,0\n",
        "sex,2012-01-01,2013-01-01\nM,1,2\nF,4,5\n",
        "id,1,7\n1,2,3\n2,3,4\n",
        "dx1,dx2\nC34,I21\nC50,I10\n",
    ],
)
def test_a_header_of_numbers_or_usual_words_is_a_header(tmp_path, text):
    assert list(read(written(tmp_path, text))) == text.split("\n")[0].split(",")


def test_names_keep_the_first_record(tmp_path):
    for top, keys in (("", {}), ("\ufeff", {}), ("A title\n\n", {"skip_rows": 1})):
        path = written(tmp_path, top + "1;M\n2;F\n")
        assert read(path, names=["id", "sex"], **keys) == {"id": ["1", "2"], "sex": ["M", "F"]}


def test_names_must_fit_the_file(tmp_path):
    path = written(tmp_path, "No,Sex\n1,M\n2,F\n")
    assert refused_keys(path, names=["id"]) == ("names",)
    assert refused_keys(path, names=["id", "sex", "age"]) == ("names",)
    assert refused_keys(path, names=["id", "sex"]) == ("skip_rows",)
    assert read(path, ["id"], names=["id", "sex"], skip_rows=1) == {"id": ["1", "2"]}


def test_names_keep_a_first_record_with_a_word_for_a_number(tmp_path):
    path = written(tmp_path, "M,unknown\nF,3\nM,4\n")
    assert read(path, names=["sex", "age"])["sex"] == ["M", "F", "M"]


def test_names_tell_the_delimiter_from_a_decimal_comma(tmp_path):
    path = written(tmp_path, "1,5;2,5\n2,5;3,5\n")
    assert read(path, names=["a", "b"]) == {"a": ["1.5", "2.5"], "b": ["2.5", "3.5"]}


def test_a_sheet_with_no_header_is_noticed_and_takes_names(tmp_path):
    rows = [["A title"], [1, "Male", 74], [2, "Female", 60], [3, "Male", 55]]
    with xlsxwriter.Workbook(path := tmp_path / "data.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 1, row)
    assert "names" in refused_keys(path)
    assert read(path, names=["id", "sex", "age"], skip_rows=1)["age"] == ["74", "60", "55"]
