import bz2
import gzip
import zipfile

import pytest

from studybase.errors import StudyError
from studybase.ingest import delimited, files
from tests.ingest.reading import extract, read, written

CLEAN = "id,name,size\n007,Zoë,1.5\n008,Al,\n009,Bo,1200.25\n"
EXPECTED = {
    "id": ["007", "008", "009"],
    "name": ["Zoë", "Al", "Bo"],
    "size": ["1.5", None, "1200.25"],
}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\r\n") + ",,,\n  \n\x1a",
        CLEAN.replace(",", " , ").replace("ë", "e\u0308"),
        CLEAN.replace(",", "|"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Extract of May, 2020\n\nMade by:,registry\n" + CLEAN,
        "person,,measures\n" + CLEAN,
        CLEAN.replace("Al,", "Al,NA"),
        CLEAN.replace("Al,", "Al,."),
        "id;name;size\n007;Zoë;1,5\n008;Al;\n009;Bo;1.200,25\n",
        gzip.compress(CLEAN.encode(), mtime=0),
        bz2.compress(CLEAN.encode()),
    ],
)
@pytest.mark.parametrize("wanted", [(), ("ID", "name", "size")])
def test_forms_of_one_table(tmp_path, content, wanted):
    assert read(written(tmp_path, content), wanted) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message", "keys"),
    [
        (CLEAN + "Total,,1201.75\n", "looks like totals", {"skip_footer": 1}),
        (CLEAN + "Source: the registry\nMay 2020\n", "line 5 has 1 field", {"skip_footer": 2}),
        (CLEAN + "Source: the registry,,\n", "a footnote", {"skip_footer": 1}),
        (CLEAN.replace("size\n", "size\nno.,,cm\n"), "units", {"skip_rows": 1}),
    ],
)
def test_rows_that_are_not_records(tmp_path, content, message, keys):
    path = written(tmp_path, content)
    with pytest.raises(StudyError, match=message):
        read(path)
    assert read(path, **keys) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN[:-10], "line 4 has 2 fields.*truncated"),
        (CLEAN.replace("Al", "Al,Jr"), "line 3 has 4 fields"),
        (CLEAN.replace("Al", '"Al'), "quotation mark"),
        ("a;b\n1;1.234\n2;5\n", "decimal: comma"),
        ('a,b\n1,"1,234"\n2,5\n', "decimal: comma"),
        ("a;b\n1;1.5\n2;2,5\n", "mixes decimal points"),
        ("<!DOCTYPE html><html>Page not found", "web page"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "truncated"),
        (bytes(range(1, 200)), "not a format"),
        (b"**COMPRESSED** **COMPRESSED**", "CPORT"),
        (",".join(f"c{n}" for n in range(40_001)), "limit of 40,000 columns"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_are_named_with_their_cause(tmp_path, content, message):
    with pytest.raises(StudyError, match=f"data.csv: .*{message}"):
        read(written(tmp_path, content))


def test_missing_file_suggests_its_neighbour(tmp_path):
    written(tmp_path, CLEAN, "deaths.csv")
    with pytest.raises(StudyError, match="no such file. Did you mean 'deaths.csv'"):
        read(tmp_path / "death.csv")


def test_a_late_fraction_or_word_is_kept(tmp_path):
    rows = "".join(f"{n},{n}\n" for n in range(100_001))
    found = extract(written(tmp_path, f"a,b\n{rows}0.5,x\n")).columns
    assert found["a"].values[-2:].to_list() == [100_000, 0.5]
    assert found["b"].values[-2:].to_list() == ["100000", "x"]


def test_batches_do_not_change_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BATCH_CELLS", 1)
    content = 'a,b\n1,"two\nlines"\n02,5" tall\n123456789012345678,"say ""hi"""\n'
    assert read(written(tmp_path, content)) == {
        "a": ["1", "02", "123456789012345678"],
        "b": ["two\nlines", '5" tall', 'say "hi"'],
    }


def test_declared_encoding_delimiter_and_dates(tmp_path):
    path = written(tmp_path, "город  day\nМосква 19000\nТула   2936547\n".encode("cp1251"))
    found = read(path, encoding="cp1251", delimiter="space", dates={"DAY": "sas"})
    assert found == {"город": ["Москва", "Тула"], "day": ["2012-01-08", "9999-12-31"]}


def test_codes_that_look_like_dates_or_decimals_can_be_kept_as_text(tmp_path):
    path = written(tmp_path, "id;races\n1-2-10;1,2\n")
    with pytest.raises(StudyError, match="under 'text'"):
        read(path)
    assert read(path, text=["id", "races"]) == {"id": ["1-2-10"], "races": ["1,2"]}


def test_only_wanted_columns_are_read_or_can_block(tmp_path):
    path = written(tmp_path, "a,when,X,x,b,b\n1,01/02/2012,3,4,5,6\n")
    assert read(path, ["A", "x"]) == {"a": ["1"], "x": ["4"]}
    with pytest.raises(StudyError, match="2 columns are named 'b'"):
        read(path, ["b"])


def test_fixed_width_mistakes(tmp_path):
    layout = {"id": [1, 3], "age": [4, 5]}
    assert read(written(tmp_path, "001 7\n002 .\n"), layout=layout)["age"] == ["7", None]
    with pytest.raises(StudyError, match="truncated"):
        read(written(tmp_path, "00177\n00266\n0035"), layout=layout)
    with pytest.raises(StudyError, match="past the end"):
        read(written(tmp_path, "001\n002\n"), layout=layout)


def test_zip_members(tmp_path):
    path = tmp_path / "data.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("README.txt", "About these data")
        archive.writestr("__MACOSX/._a.csv", "junk")
        archive.writestr("extract/a.csv", "n\n1\n")
    assert read(path) == {"n": ["1"]}
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("extract/b.csv", "N\n2.5\n")
    with pytest.raises(StudyError, match="'member'.*extract/a.csv, extract/b.csv"):
        read(path)
    assert read(path, member="b.csv") == {"N": ["2.5"]}
    assert read(path, member="*.csv") == {"n": ["1", "2.5"]}


def test_archive_limits(tmp_path, monkeypatch):
    content = CLEAN.encode()
    for _ in range(4):
        content = gzip.compress(content)
    with pytest.raises(StudyError, match="nested more than 3"):
        read(written(tmp_path, content))
    monkeypatch.setattr(files, "FREE_EXPANSION", 1_000)
    with pytest.raises(StudyError, match="limit of 500 times"):
        read(written(tmp_path, gzip.compress(b"0" * 5_000_000)))


def test_stray_quotes_cannot_swallow_rows(tmp_path):
    with pytest.raises(StudyError, match="line 4: a quotation mark"):
        read(written(tmp_path, 'id\tnote\tx\n1\t"odd\t5\n2\tb\t6\n3\tknife 6"\t7\n4\td\t8\n'))
    assert read(written(tmp_path, 'id,note,x\n1,"two,\nlines",5\n2,b,6\n'))["id"] == ["1", "2"]


def test_a_year_first_also_with_the_months_name(tmp_path):
    path = written(tmp_path, "id,day\n1,12-Jan-15\n2,13-Mar-02\n")
    assert read(path, date_order="ymd", earliest_year=2000)["day"] == ["2012-01-15", "2013-03-02"]
