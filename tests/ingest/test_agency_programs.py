"""Setup files in the styles that agencies write them in, and files that they do not fit."""

import pytest

from studybase.errors import StudyError
from studybase.ingest.setup.read import parse_setup
from tests.ingest.reading import extract, read, written
from tests.support import codes, only


def described(folder, program, data):
    written(folder, program, "setup")
    return written(folder, data, "data.txt")


def titles(program):
    return {name: field.title for name, field in parse_setup(program, "s").fields.items()}


@pytest.mark.parametrize("delimit", ["#delimit ;", "# delimit ;", "#d;", "#delim ; // why"])
def test_stata_comments_and_labels_run_to_the_semicolon(delimit):
    program = f"""{delimit}
    ****
      don't "drop if
    ****;
    infix a 1 - 2
      b 3 c 4 using x; * one; label var a "
      Cigarettes; pipes;
      not // snuff";
    label var b "5" tall";
    replace c = c / 10; label var c "Last";
    # delimit cr // not ; now
    label define l 1 "Said "no" twice" 2"Yes".z "Gone"
    label values a l
    """
    fields = parse_setup(program, "s").fields
    assert titles(program) == {"a": "Cigarettes; pipes; not // snuff", "b": '5" tall', "c": "Last"}
    assert fields["a"].labels == {"1": 'Said "no" twice', "2": "Yes", ".z": "Gone"}
    assert fields["c"].divisor == 10


def test_labels_and_types_in_a_stata_dictionary():
    program = """infile dictionary {
      _column(1) numeric a %2f "The "case number" {if any}"
      _column(3) str2 b %2s "Height in ""
      c %1f "One" d %1f "Never closed
      e %1f "Last" }
    infile using x.dct, using(x.dat) clear
    rename e f
    """
    assert titles(program) == {
        **{"a": 'The "case number" {if any}', "b": 'Height in "'},
        **{"c": "One", "d": "Never closed", "f": "Last"},
    }


SAS, STATA = "data a; input a 1-2 b 3;\n", "infix a 1-2 b 3 using x\n"
OWN = "proc format; invalue n2f {}; data a; input @1 a n2f. b 1.;"


@pytest.mark.parametrize(
    ("program", "reasons"),
    [
        (SAS + "if a = -9 then a = .; else if a ge 98 then a = .R;", ["-9", ".r", ".r"]),
        (SAS + "if a in (-9 98, 99) then a = .;", ["-9", "98", "99"]),
        (SAS + "if (a > 97 and a <= 99) or a < 0 then a = .;", ["-9", "98", "99"]),
        (SAS + "if 97 < a < 100 then a = .a; if a = -9 then a = .b;", [".b", ".a", ".a"]),
        (SAS + "array v a; do over v; if v < 0 | v > 7 then v = .; end;", ["-9", "98", "99"]),
        (
            SAS + "array v(*) _numeric_; do i = 1 to dim(v); if v(i) in (-9 98 99) then v(i) = .a;"
            "end;",
            [".a"] * 3,
        ),
        (OWN.format("'-9' = . '98', '99' = .A other = (|2.|)"), ["-9", ".a", ".a"]),
        (OWN.format("low - -1 = .B 98-high = . other = [2.]"), [".b", "98", "99"]),
        (STATA + "recode a (-9 = .) (98/max = .a)", ["-9", ".a", ".a"]),
        (SAS + "if a in (-9, 97:99) then call missing(a);", ["-9", "98", "99"]),
        (SAS + "if a < 0 then do; a = .a; end; if a > 7 then a = .;", [".a", "98", "99"]),
        (STATA + "recode a -9=. 98/99=.a", ["-9", ".a", ".a"]),
        (STATA + "recode a (-9 98 99 = .) (else = copy)\nexit\nreplace a = 0", ["-9", "98", "99"]),
        ("infix A 1-2 B 3 using x\nrename *, lower\nmvdecode a, mv(-9 98 99)", ["-9", "98", "99"]),
        (
            "data x; input z 1-2 b 3 @; rename z = a; proc sort out=s; by b; data y; set work.s; "
            "if a < 0 | a > 7 then a = .; data _null_; set y; a = a / 10;",
            ["-9", "98", "99"],
        ),
        (STATA + "recode a -9 98 99 = .", ["-9", "98", "99"]),
        (STATA + "mvdecode _all, mv(-9 = .a \\ 98/99 = .b)", [".a", ".b", ".b"]),
        (STATA + "replace a = . if inlist(a, -9, 98) | a == 99", ["-9", "98", "99"]),
        (
            STATA + "foreach v of varlist a b {\nreplace `v' = .a if `v' < 0 | `v' > 7\n}",
            [".a"] * 3,
        ),
    ],
)
def test_missing_codes_are_followed_and_keep_their_reason(tmp_path, program, reasons):
    path = described(tmp_path, program, " 71\n-91\n981\n992\n")
    assert read(path, setup="setup") == {"a": ["7", None, None, None], "b": ["1", "1", "1", "2"]}
    assert extract(path, setup="setup").columns["a"].reasons.to_list() == [None, *reasons]


def test_missing_codes_are_tested_before_or_after_a_division_as_written(tmp_path):
    program = SAS + "if a = 99 then a = .; a = a / 10; if a = 9.8 then a = .;"
    path = described(tmp_path, program, "991\n981\n971\n")
    assert read(path, ["a"], setup="setup") == {"a": [None, None, "9.7"]}


def test_blanks_take_the_reason_that_stata_gives_them(tmp_path):
    path = described(tmp_path, STATA + "replace a = .z if a >=.", "  1\n991\n")
    assert extract(path, setup="setup").columns["a"].reasons.to_list() == [".z", None]


@pytest.mark.parametrize(
    "program",
    [
        SAS + "if b = 1 then a = .;",
        SAS + "if b = 1 then do; if a = 9 then a = .; end; b = b / 1;",
        SAS + "if b = 1 then c = 1; else if a = 9 then a = .;",
        SAS + "if a = 9 and b = 1 then a = .;",
        SAS + "select (b); when (1) a = 0; otherwise; end;",
        SAS + "call missing(a);",
        SAS + "a + 1;",
        SAS + "data b; set other; a = a / 10;",
        STATA + "drop a\ngenerate a = 2 * b",
        "data a; input a mmddyy2. b 1.; if a < 0 then a = .;",
        SAS + "array v a; do i = 2 to 3; if v(i) = 9 then v(i) = .; end; c = 1;",
        "data a; input a unknown. @3 b 1.;",
        "data a; input b 3 a;",
        "data a; input a 1 a 2 b 3;",
        OWN.format("'NO' = 0 other = [2.]"),
        STATA + "recode a (1 = 2) (9 = .)",
        STATA + "recode a (9 = .) if b == 1",
        STATA + "gen c = 1\nreplace c = 2\nreplace a = . if b == 1\nkeep a b",
        STATA + "if b == 1 {\nreplace a = a / 10\n}",
        STATA + "foreach v in a {\nreplace `v' = 0\n}",
        STATA + "destring a, replace",
        "dictionary {\n a %f\n _column(3) b %1f\n}",
    ],
)
def test_what_cannot_be_followed_blocks_only_its_fields(tmp_path, program):
    path = described(tmp_path, program, "121\n")
    assert read(path, ["b"], setup="setup") == {"b": ["1"]}
    with pytest.raises(StudyError, match=r"setup, line .*'a'"):
        read(path, ["a"], setup="setup")


@pytest.mark.parametrize(
    ("informat", "digits"),
    [
        ("mmddyy6.", "120199\n 21503\n"),
        ("ddmmyy6.", "011299\n150203\n"),
        ("yymmdd6.", "991201\n030215\n"),
        ("mmddyy8.", "12011999\n021503  \n"),
    ],
)
def test_dates_of_six_digits_need_their_century(tmp_path, informat, digits):
    path = described(tmp_path, f"data a; input d {informat};", digits)
    assert read(path, setup="setup", earliest_year=1950) == {"d": ["1999-12-01", "2003-02-15"]}
    assert extract(path, setup="setup").columns["d"].problem.keys == ("earliest_year",)


@pytest.mark.parametrize(
    ("infile", "data"),
    [
        ("dlm='09'x;", "01\t007\t02152003\n2\tx y\t\n"),
        ("dsd firstobs=2;", 'a,b,c\n1,007,02152003\n2,"x y",\n'),
        ("delimiter='|'; if _n_ = 1 then input;", "Sex|Id|Day\n1|007|2/15/2003\n2|x y|\n"),
        (";", '1   007 02152003\n 2 "x y" .\n'),
    ],
)
def test_list_input(tmp_path, infile, data):
    program = f"""proc format; value sexf 1 = "  Male"; run;
    data a; length id $9; infile x {infile} input sex id day :mmddyy10.; format sex sexf.; run;"""
    path = described(tmp_path, program, data)
    expected = {"sex": ["1", "2"], "id": ["007", "x y"], "day": ["2003-02-15", None]}
    assert read(path, setup="setup") == expected
    assert extract(path, setup="setup").columns["sex"].description.labels == {"1": "Male"}


@pytest.mark.parametrize(
    "program",
    [
        "data a; infile x recfm=f lrecl=3; input a 1-2 b 3;",
        "filename x 'x.dat' recfm=f lrecl=3; data a; infile x; input a 1-2 b 3;",
        "dictionary {\n_lrecl(3)\na %2f b %1f\n}",
    ],
)
def test_records_with_no_line_ends(tmp_path, program):
    for data in ("101202", "101202\r\n", "101\n202\n"):
        path = described(tmp_path, program, data)
        assert read(path, setup="setup") == {"a": ["10", "20"], "b": ["1", "2"]}
    with pytest.raises(StudyError, match="records of 3 bytes"):
        read(described(tmp_path, program, "10120230"), setup="setup")
    with pytest.raises(StudyError, match="is one line"):
        read(described(tmp_path, SAS, "101" * 20), setup="setup")


LABELLED = STATA + 'label define l 1 "No" 2 "Yes"\nlabel values b l'


@pytest.mark.parametrize(
    ("program", "line", "sign"),
    [
        ("data a; infile x lrecl=3; input a 1 b 3;", "1234", "longer"),
        (STATA, "1234", "longer"),
        ("infix a 1-2 b 3-5 using x", "1234", "shorter"),
        ("infix a 1-3 b 4 using x", "1 34", "values"),
        (LABELLED, "127", "values"),
        (LABELLED, "121   ", None),
        ("data a; infile x lrecl=4; input a 1-2;", "1234", None),
        ("infix a 1 b 3 using x", "1234", None),
        ("infix a 1 str b 2-9 using x", "1abc", None),
    ],
)
def test_a_setup_file_for_other_data(tmp_path, program, line, sign):
    notes = extract(described(tmp_path, program, f"{line}\n" * 20), ["a"], setup="setup").notes
    if sign:
        assert only(notes, "setup-does-not-fit").values["sign"] == sign
    else:
        assert not codes(notes)


def test_a_csv_extract_takes_labels_from_its_codebook_and_keeps_its_decimals(tmp_path):
    codebook = """<codeBook><var name="WT" dcml="2"><location StartPos="1" EndPos="4"/></var>
    <var name="SEX"><location StartPos="5" EndPos="5"/>
    <catgry><catValu>1</catValu><labl>Male</labl></catgry></var></codeBook>"""
    path = described(tmp_path, codebook, '"SEX","WT"\n1,12\n2,3.5\n')
    assert read(path, setup="setup") == {"SEX": ["1", "2"], "WT": ["12", "3.5"]}
    assert extract(path, setup="setup").columns["SEX"].description.labels == {"1": "Male"}
    path = described(tmp_path, codebook, "A title\nSEX,WT\n1,12\n2,35\nThe source\n")
    assert read(path, setup="setup", header_row=2, skip_footer=1)["WT"] == ["12", "35"]


@pytest.mark.parametrize("data", ["a,b\n10,1\n", "10\t1\n9\t2\n"])
def test_a_program_for_fixed_widths_does_not_cut_delimited_text(tmp_path, data):
    with pytest.raises(StudyError, match="is delimited"):
        read(described(tmp_path, SAS, data), setup="setup")


DBF = b"\x03\x7c\x01\x02" + bytes(28) + b"AGE".ljust(11, b"\0") + b"N" + bytes(20)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("* Made up.\nFILE HANDLE d / NAME='x'.\nDATA LIST FILE=d /\n a 1-2.", "SPSS"),
        ("data list /a 1-2.", "SPSS"),
        ("data list notable file='x' /a 1-2.", "SPSS"),
        ("[System]\r\nOutput filename=x.txt\r\n", r"SEER\*Stat"),
        (DBF, "DBF"),
        ("\n<!-- saved -->\n<!DOCTYPE html><html><pre>data a; input a 1;</pre>", "web page"),
    ],
)
def test_other_formats_are_named_as_data_or_as_setup(tmp_path, content, named):
    path = described(tmp_path, content, "12\n")
    with pytest.raises(StudyError, match=named):
        read(path, setup="setup")
    with pytest.raises(StudyError, match=named):
        read(tmp_path / "setup")


def test_a_do_file_without_its_dictionary_asks_for_it():
    with pytest.raises(StudyError, match=r"\.dct"):
        parse_setup('local d "x.dct"\ninfile using "`d\'", using(x.dat) clear', "s")


def test_an_array_with_no_list_stands_for_its_numbered_fields():
    fields = parse_setup("data a; input q1 1 b 2; array q(1); q(1) = 0;", "s").fields
    assert [name for name, field in fields.items() if field.problem] == ["q1"]


@pytest.mark.parametrize("rows", ["if b == 1", "in 1/2"])
def test_a_dictionary_that_is_used_for_some_rows_is_refused(rows):
    with pytest.raises(StudyError, match="chooses"):
        parse_setup(f'infix dictionary {{\na 1-2\nb 3\n}}\ninfix using "my x.dct" {rows}', "s")


def test_a_program_in_another_language_is_not_blamed_for_its_quotes():
    with pytest.raises(StudyError, match="no SAS INPUT"):
        parse_setup("d <- read_fwf('x')  # don't edit", "s")
