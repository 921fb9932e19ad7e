"""Drafts of rates give the rates that the files hold, or stop at a TODO."""

import zipfile
from itertools import product

import numpy as np
import polars as pl
import pytest
import yaml

import studybase
from studybase.check import check_study
from studybase.errors import StudyError
from studybase.starter.draft import draft_study
from tests.ingest.reading import written

pytestmark = pytest.mark.filterwarnings("ignore")
ROW = np.arange(480)
CASES = {"died": [f"{2011 + row % 2}-{1 + row // 2 % 12:02}-15" for row in ROW]}
CASES |= {"age": ROW % 90, "sex": np.where(ROW // 2 % 2, "F", "M")}
SURVEY = {"age": ROW % 90, "sex": CASES["sex"], "smokes": ROW % 7 % 2}
DESIGN = {"stratum": ROW % 5, "psu": ROW // 5 % 2}


def cells(**columns):
    return pl.DataFrame(list(product(*columns.values())), schema=list(columns), orient="row")


def varied(table, name):
    return table.with_columns((5_000 + pl.int_range(pl.len()) ** 2).alias(name))


CENSUS = varied(cells(year=[2011, 2012], sex=["Female", "Male"], age=range(90)), "value")


def draft(folder, *tables, **options):
    paths = [
        written(folder, t if isinstance(t, str) else pl.DataFrame(t).write_csv(), f"f{at}.csv")
        for at, t in enumerate(tables)
    ]
    return draft_study(paths[0], paths[1:], folder, **options)


def parsed(text):
    study = yaml.load(text, yaml.BaseLoader)
    return study, *study["sources"].values()


def overall(folder, text, *edits):
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    results = studybase.fit(written(folder, text, "study.yaml"))
    assert set(results.analyses["status"]) == {"ok"}
    return (
        results.estimates.filter(analysis="overall", quantity="overall_rate")["estimate"][0] / 1e5
    )


def test_a_table_runs_as_drafted_without_its_totals(tmp_path):
    table = cells(Year=[2011, 2012], Sex=["Female", "Male"], Age=["15-24 years", "05-14 years"])
    table = varied(table, "Pop").with_columns(Count=20 + pl.int_range(8) ** 2, Rate=pl.lit(1.5))
    totals = table.with_columns(Sex=pl.lit("Male and female"))
    totals = totals.group_by("Year", "Sex", "Age").sum()
    text = draft(tmp_path, pl.concat([table, totals]))
    assert parsed(text)[0]["variables"]["age_group"]["levels"] == ["05-14 years", "15-24 years"]
    assert overall(tmp_path, text) == pytest.approx(table["Count"].sum() / table["Pop"].sum())


def test_causes_share_a_population_and_must_be_chosen(tmp_path):
    people = varied(cells(Year=[2011, 2012], Sex=["Female", "Male"]), "Population")
    table = people.join(cells(Kind=["Injury", "Falls", "Cancer"]), how="cross")
    text = draft(tmp_path, table.with_columns(Deaths=30))
    assert len(check_study(written(tmp_path, text, "study.yaml")).errors) == 2
    chosen = ("(TODO)", "('Injury', 'Cancer')"), ("[TODO]", "[Injury, Cancer]")
    assert overall(tmp_path, text, *chosen) == pytest.approx(240 / people["Population"].sum())


def test_a_population_that_stays_the_same_counts_in_each_year(tmp_path):
    table = cells(year_of_diagnosis=[2011, 2012], sex=["F", "M"])
    text = draft(tmp_path, table.with_columns(cases=30, pop=pl.Series([901, 1099] * 2)))
    assert "cause" not in parsed(text)[0]["variables"]


@pytest.mark.parametrize("rows", [{"month": [1, 2]}, {"years": ["2000-2004", "2005-2009"]}])
def test_rows_that_are_not_a_year_leave_their_person_years_to_do(tmp_path, rows):
    table = varied(cells(**rows, sex=["F", "M"]), "population").with_columns(deaths=9)
    assert parsed(draft(tmp_path, table))[1]["person_years"] == "TODO"


def test_cases_alone_are_no_table(tmp_path):
    with pytest.raises(StudyError, match="census"):
        draft(tmp_path, CASES)


def test_cases_with_a_census(tmp_path):
    text = draft(tmp_path, CASES, CENSUS)
    assert overall(tmp_path, text) == pytest.approx(480 / CENSUS["value"].sum())


def test_the_design_goes_to_the_cases_that_are_a_sample(tmp_path):
    text = draft(tmp_path, CASES | DESIGN | {"weight": 26.0}, CENSUS)
    _, cases, census = parsed(text)
    assert (cases["survey"]["psu"], census.get("survey")) == ("psu", None)
    assert overall(tmp_path, text) == pytest.approx(26 * 480 / CENSUS["value"].sum())


@pytest.mark.parametrize(("name", "survey"), [("wt", {"weight": "TODO"}), ("birth_weight", None)])
def test_a_lone_weight_of_the_cases_may_be_the_bodys(tmp_path, name, survey):
    assert parsed(draft(tmp_path, CASES | {name: 26.0}, CENSUS))[1].get("survey") == survey


def test_ages_in_months_are_not_taken_for_years(tmp_path):
    text = draft(tmp_path, CASES | {"age": ROW % 24}, CENSUS)
    edits = ("age: TODO", "age: age // 12"), ("[TODO]", "[0, 1]"), ("d: TODO", "d: age < 2")
    infants = CENSUS.filter(pl.col("age") < 2)["value"].sum()
    assert overall(tmp_path, text, *edits) == pytest.approx(480 / infants)


@pytest.mark.parametrize("census", [CENSUS, CENSUS.group_by("year", "sex").sum().drop("age")])
def test_a_registry_of_adults_is_not_divided_by_everyone(tmp_path, census):
    study, *_ = parsed(draft(tmp_path, CASES | {"age": 18 + ROW % 70}, census))
    assert list(study["include"].values()) == ["TODO"]


def test_age_groups_in_words_are_a_variable_like_any_other(tmp_path):
    census = varied(cells(age_group=["Old", "Young"]), "population")
    study, *_ = parsed(draft(tmp_path, {"age_group": ["Old", "Young"] * 9, "id": ROW[:18]}, census))
    assert study["variables"]["age_group"]["levels"] == ["Old", "Young"]


def test_a_registry_of_one_state_is_not_divided_by_the_nation(tmp_path):
    nation = varied(CENSUS.join(cells(state=range(30)), how="cross"), "value")
    assert parsed(draft(tmp_path, CASES | {"state": 7}, nation))[2]["where"] == "TODO"


@pytest.mark.parametrize("ages", [ROW % 90, np.take(["0-19", "20-39", "40-59", "60+"], ROW % 4)])
def test_a_census_in_bands(tmp_path, ages):
    census = cells(Jahr=[2011, 2012], sex=["Female", "Male"], agegrp=["0-39", "40-59", "60+"])
    census = varied(census, "population")
    text = draft(tmp_path, CASES | {"age": ages}, census)
    assert parsed(text)[0]["variables"]["age_group"]["levels"] == ["0-39", "40-59", "60+"]
    assert overall(tmp_path, text) == pytest.approx(480 / census["population"].sum())


def test_cases_with_no_dates_need_their_years(tmp_path):
    text = draft(tmp_path, SURVEY, CENSUS.filter(year=2011).drop("year"))
    assert parsed(text)[0]["analyses"]["overall"]["years"] == "TODO"


def test_a_survey_gives_rates_only_if_its_weights_are_a_populations(tmp_path):
    cases = CASES | {"smokes": ROW % 3 % 2}
    text = draft(tmp_path, cases, SURVEY | DESIGN | {"wt": 1_000})
    assert overall(tmp_path, text) == pytest.approx(480 / (2 * 480_000))
    study, *_ = parsed(draft(tmp_path, cases, SURVEY | DESIGN | {"wt": 1.2}))
    assert list(study["analyses"]) == ["pairs"]


def test_children_are_left_out_beside_a_survey_of_adults(tmp_path):
    adults = SURVEY | DESIGN | {"wt": 1_000, "age": 18 + ROW % 70}
    text = draft(tmp_path, CASES | {"smokes": ROW % 3 % 2}, adults)
    assert overall(tmp_path, text) == pytest.approx((CASES["age"] >= 18).sum() / (2 * 480_000))


@pytest.mark.parametrize("last_month", [12, 6])
def test_the_months_of_the_cps_are_one_population(tmp_path, last_month):
    months = cells(YEAR=[2011, 2012], MONTH=range(1, 13))
    months = months.filter((pl.col("YEAR") == 2011) | (pl.col("MONTH") <= last_month))
    people = pl.DataFrame(SURVEY | {"SERIAL": ROW, "CPSID": ROW, "PERNUM": 1, "WTFINL": 1_000})
    text = draft(tmp_path, CASES | {"smokes": ROW % 3 % 2}, months.join(people, how="cross"))
    assert overall(tmp_path, text) == pytest.approx(240 / 480_000)


def test_the_weights_of_atus_are_days(tmp_path):
    diaries = SURVEY | {"TUCASEID": (2011 + ROW // 240) * 10**10 + ROW, "TUFINLWGT": 365.25e4}
    text = draft(tmp_path, CASES | {"smokes": ROW % 3 % 2}, diaries)
    assert overall(tmp_path, text) == pytest.approx(1e-4)


def test_a_registrys_years_in_archives_are_one_source(tmp_path):
    cases = pl.DataFrame(CASES | {"ST_CASE": ROW, "INJ_SEV": 1 + ROW % 5})
    paths = [tmp_path / "a.zip", tmp_path / "b.zip", tmp_path / "census.zip"]
    for path, table in zip(paths, (cases[:200], cases[200:], CENSUS), strict=True):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("census.csv" if table is CENSUS else "person.csv", table.write_csv())
            if table is not CENSUS:
                archive.writestr("vehicle.csv", "a,b\n1,2\n")
    with pytest.raises(StudyError, match="--member"):
        draft_study(paths[0], paths[1:], tmp_path)
    text = draft_study(paths[0], paths[1:], tmp_path, members=["person.csv"])
    _, registry, census = parsed(text)
    assert (registry["file"], census.get("member")) == (["a.zip", "b.zip"], None)
    assert registry["where"] == "INJ_SEV = 4"


def test_names_and_a_list_program_go_to_the_file_with_no_header(tmp_path):
    bare, expected = CENSUS.write_csv(include_header=False), 480 / CENSUS["value"].sum()
    cases = CASES | {"id": ROW}  # as wide as the census
    with pytest.raises(StudyError, match="--names"):
        draft(tmp_path, cases, bare)
    text = draft(tmp_path, cases, bare, names=["year, sex, age, value"])
    assert overall(tmp_path, text) == pytest.approx(expected)
    program = "data a; infile 'a.txt' dsd dlm=','; input year sex $ age value; run;"
    text = draft(tmp_path, cases, bare, setups=[written(tmp_path, program, "a.sas")])
    assert overall(tmp_path, text) == pytest.approx(expected)


def test_a_codebook_goes_to_its_csv_extract(tmp_path):
    fields = "".join(
        f'<var ID="{name}" name="{name}"><location StartPos="{6 * at + 1}" EndPos="{6 * at + 6}" '
        'width="6"/></var>'
        for at, name in enumerate(["YEAR", "AGE", "PERWT", "PERNUM"])
    )
    codebook = f'<?xml version="1.0"?><codeBook><dataDscr>{fields}</dataDscr></codeBook>'
    extract = {"YEAR": 2011, "AGE": ROW % 90, "PERWT": 90, "PERNUM": 1}
    text = draft(tmp_path, CASES, extract, setups=[written(tmp_path, codebook, "a.xml")])
    assert [source.get("setup") for source in parsed(text)[1:]] == [None, "a.xml"]


def test_coded_years_of_a_population_are_not_added_up(tmp_path):
    text = draft(tmp_path, CASES, CENSUS.with_columns(pl.col("year") - 2008))
    assert parsed(text)[2]["covers"] == {"year": "TODO"}
    with pytest.raises(StudyError):
        overall(tmp_path, text, ("{year: TODO}", "{year: year}"))
    rate = overall(tmp_path, text, ("{year: TODO}", "{year: year + 2008}"))
    assert rate == pytest.approx(480 / CENSUS["value"].sum())
    pooled = SURVEY | DESIGN | {"wt": 1_000, "wave": ROW % 3}
    assert parsed(draft(tmp_path, CASES, pooled))[2]["covers"] == {"year": "TODO"}


def test_a_place_that_is_named_like_a_total_is_kept(tmp_path):
    table = varied(cells(parish=["All Saints", "St John", "St Paul"], sex=["F", "M"]), "population")
    text = draft(tmp_path, table.with_columns(deaths=20 + pl.int_range(6)))
    assert overall(tmp_path, text) == pytest.approx(135 / table["population"].sum())
    assert parsed(draft(tmp_path, table))[1]["cases"] == "TODO"
