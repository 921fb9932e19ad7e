import unicodedata

import pytest

from studybase import StudyError
from studybase.load import load_study, parse_study
from studybase.study.model import Study
from studybase.study.variable import Variable

STUDY = """\
format: 1
title: Smoking and deaths
variables:
  smoker: {levels: [No, Yes]}
  age: {label: Âge}
sources:
  deaths:
    role: cases
    file: deaths.csv
    time: {year: y, month: m}
    columns:
      smoker: {from: smk, map: {01: Yes, 1.10: No}}
  wave: &wave
    role: controls
    represents: population
    file: wave.xpt
    survey: {weight: w, psu: p}
analyses:
  main:
    design: density
    formula: smoker + ns(age, df=3)
"""


@pytest.fixture
def load(tmp_path):
    def load(text=STUDY, encoding="utf-8"):
        (tmp_path / "study.yaml").write_bytes(text.encode(encoding))
        return load_study(tmp_path / "study.yaml")

    return load


def test_values_stay_as_typed_and_defaults_are_filled(load):
    study = load()
    assert study.variables["smoker"].levels == ["No", "Yes"]
    assert list(study.sources["deaths"].columns["smoker"].map) == ["01", "1.10"]
    main = study.analyses["main"]
    assert (main.method, main.formula_variables) == ("sample", ["smoker", "age"])
    assert Study.model_validate_json(study.model_dump_json()) == study


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_files_as_windows_saves_them(load, encoding):
    assert load(STUDY.replace("\n", "\r\n"), encoding) == load()


def test_decomposed_accents_are_composed_except_in_paths(load):
    study = load(unicodedata.normalize("NFD", STUDY.replace("deaths.csv", "décès.csv")))
    assert study.variables["age"].label == "Âge"
    assert study.sources["deaths"].file == [unicodedata.normalize("NFD", "décès.csv")]


def test_a_legacy_code_page_is_named_with_its_line(load):
    with pytest.raises(StudyError, match="line 5: not UTF-8"):
        load(encoding="cp1252")


def test_a_source_can_borrow_anothers_keys(load):
    study = load(STUDY.replace("analyses:", "  other: {<<: *wave, file: other.xpt}\nanalyses:"))
    assert study.sources["other"].survey == study.sources["wave"].survey
    assert study.sources["other"].file == ["other.xpt"]


@pytest.mark.parametrize(
    ("old", "new", "line", "advice"),
    [
        ("title:", "titel:", 2, "Did you mean 'title'?"),
        ("weight:", "wieght:", 17, "Did you mean 'weight'?"),
        ("month:", "mnth:", 10, "Did you mean 'month'?"),
        ("from: smk", "form: smk", 12, "Did you mean 'from'?"),
        ("{levels:", "{colour: red, levels:", 4, "Keys here: label, levels"),
        ("role: cases", "role: case", 8, "Did you mean 'cases'?"),
        ("density", "density\n    method: ful", 19, "Did you mean 'full'?"),
        ("formula: smoker", "formula: smokes", 21, "Did you mean 'smoker'?"),
        ("formula: smoker", "formula: dead ~ smoker", 21, "only the right-hand side"),
        ("    represents: population\n", "", 13, "controls need 'represents'"),
        ("    design: density\n", "", 19, "'design' is required"),
        ("density", "density\n    controls_per_case: two", 21, "expected a whole number"),
        ("density", "density\n    controls_per_case: 0", 21, "greater than or equal to 1"),
        ("density", "density\n    calipers: {smoker: 1}", 21, "a number is needed"),
        ("density", "density\n    variance: refit", 21, "not offered for drawn sets"),
        ("density", "cumulative\n    match: [age]", 21, "does not use this key"),
        ("density", "cumulative\n    method: offset", 19, "needs 'strata'"),
        ("density", "matched", 19, "needs 'set' in source 'deaths'"),
        ("density", "cohort", 20, "role: both"),
        ("  main:", "  ../main:", 19, "Rename it"),
        ("format: 1", "format: 2", 1, "needs a newer studybase"),
        (
            "format: 1",
            "format: 1\nperiod: {start: 1/2/2012, end: 2013-01-01}",
            2,
            "such as 2012-01-31",
        ),
        ("format: 1", "format: 1\nperiod: {start: 5, end: 2}", 2, "start is after end"),
        ("    file: wave.xpt", "    file: a\n    file: b", 17, "given twice"),
        ("    file: wave.xpt", "\tfile: wave.xpt", 16, "spaces, not tabs"),
        ("Smoking and", "Smoking: and", 2, "put quotes round"),
        ("psu: p", "replicates: {type: fay, prefix: r, count: 4}", 17, "needs 'rho'"),
    ],
)
def test_a_mistake_is_given_with_its_line_and_remedy(load, old, new, line, advice):
    with pytest.raises(StudyError) as caught:
        load(STUDY.replace(old, new, 1))
    lines = str(caught.value).splitlines()
    assert any(f"study.yaml, line {line}" in each and advice in each for each in lines), lines


def test_all_mistakes_are_listed_at_once(load):
    with pytest.raises(StudyError) as caught:
        load(STUDY.replace("title:", "titel:").replace("psu:", "pus:").replace("month:", "mnth:"))
    assert len(caught.value.errors) == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "found none"),
        ("# " + "x" * 1_000_000, "limit of 1 MB"),
        ("a: " + "[" * 100_000, "nested more than 20"),
        ("".join(f"{' ' * k}a:\n" for k in range(40)), "nested more than 20"),
        ("a: &a [*a]", "nested more than 20"),
        (
            "a0: &a0 x\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}x]\n" for k in range(9)),
            "limit of 200,000 values",
        ),
    ],
    ids=["empty", "large", "brackets", "indented", "circular", "aliases"],
)
def test_limits(load, text, cause):
    with pytest.raises(StudyError, match=cause):
        load(text)


def test_sources_that_share_a_design_must_describe_it_alike():
    wave = {"role": "both", "case": "y", "survey": {"name": "n", "psu": "p"}}
    other = wave | {"survey": {"name": "n", "psu": "p", "strata": "s"}}
    with pytest.raises(StudyError, match=r"sources\.b\.survey\.strata: differs from source 'a'"):
        parse_study({"variables": {"x": {}}, "sources": {"a": wave, "b": other}})


@pytest.mark.parametrize(
    ("keys", "by_cut", "reference"),
    [
        ({"cuts": [18, 19, 25]}, ["18", "19-24", "25+"], "18"),
        ({"cuts": [18.5, 25]}, ["18.5-<25", "25+"], "18.5-<25"),
        ({"cuts": [0, 25], "levels": ["25+", "0-24"]}, ["0-24", "25+"], "25+"),
        ({"cuts": [0, 25], "levels": ["Young", "Older"]}, ["Young", "Older"], "Young"),
    ],
)
def test_the_levels_of_cuts(keys, by_cut, reference):
    variable = Variable.model_validate({"from": "age", **keys})
    assert (variable.cut_levels, variable.categories[0]) == (by_cut, reference)


def test_titles_and_labels_are_no_part_of_what_an_analysis_depends_on(load):
    edited = load(STUDY.replace("Âge", "Years").replace("Smoking and", "Of"))
    assert edited.for_analysis("main") == load().for_analysis("main")
    assert edited.for_source("wave") == load().for_source("wave")
