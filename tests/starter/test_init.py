"""What `init` drafts from the agencies' files and from registries."""

import numpy as np
import polars as pl
import pytest
import yaml

import studybase
from studybase.check import check_study
from studybase.errors import StudyError
from studybase.starter.draft import draft_study
from tests.ingest.reading import written

ROW = np.arange(240)
PEOPLE = {"age": 20 + ROW % 59, "smokes": ROW % 7 % 2}
CASES = PEOPLE | {"died": [f"{1999 + row % 25}-09-04" for row in ROW]}
DESIGN = {"wt": 100.0 + ROW, "stratum": ROW % 5, "psu": ROW // 5 % 2}


def drafted(folder, cases, *surveys, setups=()):
    paths = [folder / f"f{at}.csv" for at in range(len(surveys) + 1)]
    for path, columns in zip(paths, (cases, *surveys), strict=True):
        written(
            folder,
            columns if isinstance(columns, str) else pl.DataFrame(columns).write_csv(),
            path.name,
        )
    text = draft_study(paths[0], paths[1:], folder, setups)
    written(folder, text, "study.yaml")
    study = yaml.load(text, yaml.BaseLoader)
    return study, *study["sources"].values()


def nhanes(cycle, *weights):
    design = {"SDMVSTRA": ROW % 5, "SDMVPSU": ROW // 5 % 2, "SDDSRVYR": cycle}
    return PEOPLE | design | dict.fromkeys(weights, 100.0 + ROW)


def test_the_cycles_that_the_pandemic_moved(tmp_path):
    study, _, before, after = drafted(
        tmp_path, CASES, nhanes(66, "WTINTPRP"), nhanes(12, "WTINT2YR")
    )
    assert before["covers"] == {"start": "2017-01-01", "end": "2020-03-31"}
    assert after["covers"] == {"start": "2021-08-01", "end": "2023-08-31"}
    assert study["period"] == {"start": "2017-01-01", "end": "2023-08-31"}


def test_four_year_weights_are_for_both_early_cycles(tmp_path):
    _, _, *waves = drafted(tmp_path, CASES, nhanes(1 + ROW // 80, "WTINT2YR", "WTINT4YR"))
    assert [wave["survey"]["weight"] for wave in waves] == [*["2 * WTINT4YR"] * 2, "WTINT2YR"]
    assert check_study(tmp_path / "study.yaml").errors == []
    _, _, alone = drafted(tmp_path, CASES, nhanes(2, "WTINT2YR", "WTINT4YR"))
    assert alone["survey"]["weight"] == "WTINT2YR"


def test_brfss_has_codes_among_its_ages_and_the_year_in_its_ids(tmp_path):
    design = {"_FINALWT": 100.0 + ROW, "_STSTR": ROW % 5, "_PSU": ROW}
    ages = {"age": np.where(ROW < 2, 7 + 2 * ROW, PEOPLE["age"])}
    ids = {"SEQNO": (2005 + ROW // 120) * 10**6 + ROW}
    study, _, survey = drafted(tmp_path, CASES, PEOPLE | design | ages | ids)
    assert survey["columns"]["age"]["missing"] == ["7", "9"]
    assert study["period"] == {"start": "2005-01-01", "end": "2006-12-31"}
    assert check_study(tmp_path / "study.yaml").errors == []


def test_nhis_numbers_people_by_px_in_2002(tmp_path):
    ids = {"HHX": ROW // 4, "FMX": 1, "PX": ROW % 4, "SRVY_YR": 2002}
    design = {"WTFA": 100.0 + ROW, "STRATUM": ROW % 5, "PSU": ROW // 5 % 2}
    drafted(tmp_path, CASES | {"died": "2002-03-04"}, PEOPLE | ids | design)
    assert check_study(tmp_path / "study.yaml").errors == []


def test_nhis_has_another_design_from_2016(tmp_path):
    def year(number, strata, psu):
        design = {"WTFA": 100.0 + ROW, strata: ROW % 5, psu: ROW // 5 % 2}
        return pl.DataFrame(PEOPLE | design | {"SRVY_YR": number})

    files = [year(2014, "STRAT_P", "PSU_P"), year(2015, "STRAT_P", "PSU_P")]
    files.append(year(2016, "PSTRAT", "PPSU"))
    _, _, *waves = drafted(tmp_path, CASES, *files)
    assert [wave["survey"]["name"] for wave in waves] == ["nhis-2006", "nhis-2006", "nhis-2016"]
    _, _, *waves = drafted(tmp_path, CASES, pl.concat(files, how="diagonal"))
    assert [wave["survey"]["psu"] for wave in waves] == ["PSU_P", "PPSU"]
    assert check_study(tmp_path / "study.yaml").errors == []


@pytest.mark.parametrize(
    "years",
    [
        {"PWGTP": 9, "SERIALNO": [f"{2015 + row % 5}HU{row:07}" for row in ROW]},
        {"PERWT": 9, "PERNUM": 1, "YEAR": 2019, "MULTYEAR": 2015 + ROW % 5},
        {"PERWT": 9, "PERNUM": 1, "YEAR": 2019, "SAMPLE": 201903},
    ],
)
def test_a_five_year_acs_file_is_one_wave(tmp_path, years):
    drafted(tmp_path, CASES, PEOPLE | years)
    text = (tmp_path / "study.yaml").read_text()
    assert "covers: {start: 2015-01-01, end: 2019-12-31}" in text
    assert "The cases run from 1999-01-01 to 2023-12-31" in text


def test_each_pooled_ipums_sample_is_a_wave(tmp_path):
    samples = {"PERWT": 9, "PERNUM": 1, "SAMPLE": np.where(ROW % 2, 201305, 201803)}
    _, _, early, late = drafted(tmp_path, CASES, PEOPLE | samples)
    assert (early["where"], early["covers"]["start"]) == ("SAMPLE = 201305", "2009-01-01")
    assert (late["where"], late["covers"]["start"]) == ("SAMPLE = 201803", "2014-01-01")


@pytest.mark.filterwarnings("ignore")
def test_stacked_one_year_acs_files_are_a_wave_each(tmp_path):
    years = {"PWGTP": 99, "SERIALNO": [f"{2015 + row % 5}HU{row:07}" for row in ROW]}
    _, _, survey = drafted(tmp_path, CASES, PEOPLE | years)
    assert survey["covers"] == {"year": "SUBSTR(SERIALNO, 1, 4)"}
    assert set(studybase.fit(tmp_path / "study.yaml").analyses["status"]) == {"ok"}


@pytest.mark.filterwarnings("ignore")
def test_years_in_one_file_do_not_confound(tmp_path):
    """Exposure and incidence both rise, and the ratio is 1 in each year."""
    cells = {"year": [2011, 2011, 2012, 2012], "smokes": [0, 1, 0, 1]}
    cases, people = {"Deaths": [90, 10, 200, 200]}, {"Population": [9000, 1000, 5000, 5000]}
    study, registry, _ = drafted(tmp_path, cells | cases, cells | people)
    assert registry["count"] == "Deaths"
    study["analyses"] = {"pairs": {"design": "density", "method": "pairs", "formula": "smokes"}}
    for period in (study["period"], None):
        written(tmp_path, yaml.dump(study | {"period": period}), "study.yaml")
        ratios = studybase.fit(tmp_path / "study.yaml").estimates.filter(quantity="rate_ratio")
        assert ratios["estimate"].to_list() == pytest.approx([1])


def test_digits_as_dates_and_age_from_birth(tmp_path):
    days = {"DTOBITO": [f"{1 + row % 28:02}032017" for row in ROW], "DTNASC": "25011950"}
    cases = days | {"CAUSABAS": "X700", "smokes": PEOPLE["smokes"]}
    _, registry, _ = drafted(
        tmp_path, cases | {"DTNASC": [f"2501{1940 + r % 60}" for r in ROW]}, PEOPLE | DESIGN
    )
    assert registry["dates"] == {"DTOBITO": "ddmmyyyy", "DTNASC": "ddmmyyyy"}
    assert registry["columns"]["age"] == "YEARS_BETWEEN(DTNASC, DTOBITO)"
    assert "HAS_CODE(CAUSABAS, " in (tmp_path / "study.yaml").read_text()
    assert check_study(tmp_path / "study.yaml").errors == []


@pytest.mark.filterwarnings("ignore")
def test_bands_meet_exact_ages(tmp_path):
    levels = ["25-44 years", "45 to 64", "65+"]
    cases = {"age": np.take(levels, ROW % 3), "smokes": ROW % 5 % 2}
    study, _, survey = drafted(tmp_path, cases, PEOPLE | DESIGN)
    assert study["variables"]["age_group"]["levels"] == levels
    found = studybase.fit(tmp_path / "study.yaml").estimates
    by_hand = "CASE WHEN age >= 65 THEN '65+' WHEN age >= 45 THEN '45 to 64' "
    by_hand += "WHEN age >= 25 THEN '25-44 years' END"
    survey["columns"]["age_group"] = by_hand
    assert studybase.fit(written(tmp_path, yaml.dump(study), "b.yaml")).estimates.equals(found)
    survey["columns"]["age_group"] = "age"
    with pytest.raises(StudyError, match="'where'"):
        studybase.fit(written(tmp_path, yaml.dump(study), "b.yaml"))
    survey["columns"]["age_group"] = "25 + age % 3"  # codes, which must not pass for ages
    with pytest.raises(StudyError, match="not one of the variable's levels"):
        studybase.fit(written(tmp_path, yaml.dump(study), "b.yaml"))


def test_a_setup_goes_to_the_fixed_width_file(tmp_path):
    setup = written(tmp_path, "input age 2. smokes 1. wt 4.1 stratum 1. psu 1.;", "read.sas")
    lines = "".join(f"{20 + r % 59}{r % 7 % 2}{1000 + r}{r % 5}{r // 5 % 2}\n" for r in ROW)
    _, registry, survey = drafted(tmp_path, CASES, lines, setups=[setup])
    assert (registry.get("setup"), survey["setup"]) == (None, "read.sas")
    assert check_study(tmp_path / "study.yaml").errors == []


def test_a_fixed_width_record_never_reaches_the_study_file(tmp_path):
    with pytest.raises(StudyError, match="--setup") as refusal:
        drafted(tmp_path, CASES, "".join(f"{7000 + row}123\n" for row in ROW))
    assert "7000" not in str(refusal.value)


def test_a_setups_comments_name_the_design_and_what_is_in_doubt_stays_to_do(tmp_path):
    program = """input
        /* Sexo is not here */
        @1 Ano 4. @5 V1 2. /* Idade na data */
        @7 V2 3. /* Peso SEM estratificação */
        @10 V3 3. /* Peso COM estratificação */
        @13 Estrato 1. /* Sexo */ @14 V4 1. /* Unidade Primária de Amostragem */
        ;"""
    lines = "".join(f"2017{20 + r % 59}100200{r % 5}{r // 5 % 2}\n" for r in ROW)
    cases = {"DTOBITO": [f"01{1 + r % 12:02}2017" for r in ROW], "IDADE": 420 + ROW % 59}
    study, registry, survey = drafted(
        tmp_path, cases | {"SEXO": ROW % 2}, lines, setups=[written(tmp_path, program, "a.sas")]
    )
    assert survey["survey"] == {"weight": "TODO", "strata": "Estrato", "psu": "V4"}
    assert (registry["columns"]["age"], survey["columns"]["age"]) == ("TODO", "V1")
    assert "sex" not in study["variables"]
    assert registry["dates"] == {"DTOBITO": "TODO"}
    assert study["period"] == {"start": "2017-01-01", "end": "2017-12-31"}
    text = (tmp_path / "study.yaml").read_text("utf-8")
    assert "V2 (Peso SEM estratificação), V3 (Peso COM estratificação)" in text
    assert "as ddmmyyyy it runs from January 2017 to December" in text
