"""Each recipe's own YAML, on files in which the true ratio is 2."""

import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import studybase

HOW_TO = Path(__file__).parents[2] / "docs/how-to"
RECIPES = {
    page.stem: found[1]
    for page in sorted(HOW_TO.glob("*.md"))
    if (found := re.search(r"```yaml\n(.*?^analyses:.*?)```", page.read_text("utf-8"), re.S | re.M))
}
# Two thirds of the cases are recorded as smokers, which the correction raises.
CORRECTED = (2 / 3 - 0.01) / (0.8 - 2 / 3)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def people(rng, size, exposed):
    def pair(*levels):
        return rng.permutation(np.where(np.arange(size) < size * exposed, *levels))

    row = np.arange(size)
    return pd.DataFrame({
        "id": row, "smoking": pair("Ever", "Never"), "sex": pair("Male", "Female"),
        "schooling": np.where(row % 10, pair("School", "Degree"), ""),
        "age": rng.integers(25, 90, size),
    })  # fmt: skip


def write_nhanes(folder, survey):
    for wave, letter in enumerate("GH"):
        ids = {"SEQN": survey.id + wave * len(survey)}
        design = {"WTINT2YR": survey.weight, "SDMVSTRA": survey.stratum + 20 * wave}
        demo = ids | design | {"SDMVPSU": survey.psu}
        smoking = ids | {"SMQ020": np.where(survey.smoking == "Ever", 1, 2)}
        for name, columns in (("DEMO", demo), ("SMQ", smoking)):
            pyreadstat.write_xport(pd.DataFrame(columns), folder / f"{name}_{letter}.XPT")


def write_ipums(folder, survey, rng):
    fields = {"YEAR": 2013 + survey.id % 2, "SEX": np.where(survey.sex == "Male", 1, 2)}
    fields["PERWT"] = survey.weight * 100
    fields |= {f"REPWTP{r}": rng.integers(500, 1500, len(survey)) for r in range(1, 81)}
    with gzip.open(folder / "usa_00001.dat.gz", "wt") as data:
        np.savetxt(data, np.column_stack(list(fields.values())), fmt="%06d", delimiter="")
    variables = "".join(
        f'<var ID="{name}" name="{name}" dcml="{2 * (name == "PERWT")}">'
        f'<location StartPos="{6 * i + 1}" EndPos="{6 * i + 6}" width="6"/></var>'
        for i, name in enumerate(fields)
    )
    codebook = f'<?xml version="1.0"?><codeBook><dataDscr>{variables}</dataDscr></codeBook>'
    (folder / "usa_00001.xml").write_text(codebook)


def write_travel(folder, deaths, survey):
    """Men make two trips to a woman's one, and have four times the deaths."""
    trips = survey.id.repeat(np.where(survey.sex == "Male", 2, 1))
    pd.DataFrame({"id": trips, "minutes": 30}).to_csv(folder / "trips.csv", index=False)
    crashes = deaths.assign(sex=np.where(deaths.id % 5, "Male", "Female"))
    crashes.to_csv(folder / "crashes.csv", index=False)


def write_visits(folder, deaths, rng):
    hospital = rng.integers(0, 40, len(deaths))
    design = {"hospital": hospital, "stratum": hospital // 10, "weight": 20}
    visits = deaths.assign(treated=deaths.died, **design)
    visits.to_csv(folder / "visits.csv", index=False)
    census = pd.DataFrame({"sex": ["Female", "Male"], "people": [1_000_000, 1_010_000]})
    census.to_csv(folder / "census.csv", index=False)


def write_wonder(folder):
    rows = "".join(
        f'\t"{year}"\t"{sex}"\t"{cause}"\t{deaths}\t{people}\n'
        for year in range(2017, 2021)
        for sex, deaths, people in (("Female", 100, 1_000_000), ("Male", 180, 900_000))
        for cause in ("Firearm", "Drowning")
    )
    (folder / "wonder.txt").write_text(
        f'"Notes"\t"Year"\t"Sex"\t"Injury Mechanism"\tDeaths\tPopulation\n{rows}'
        '"Total"\t\t\t\t2240\t7600000\n"---"\n"Dataset: Underlying Cause of Death"\n"---"\n'
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("recipes"), np.random.default_rng(1)
    deaths = people(rng, 3000, 2 / 3).assign(
        died=np.datetime64("2011-01-01") + rng.integers(0, 1461, 3000),
        cause=rng.choice(["X70", "X84.9", "Y87.0", "C34.1"], 3000),
        place=rng.choice(["Home", "Hospital"], 3000),
    )
    survey = people(rng, 1200, 1 / 2)
    survey = survey.assign(weight=1000, stratum=survey.id // 60, psu=survey.id // 30 % 2)
    cohort = people(rng, 3000, 1 / 2)
    years = rng.exponential(np.where(cohort.smoking == "Ever", 10, 20))
    cohort = cohort.assign(died=(years < 5) * 1, years=years.clip(max=5))
    for name, frame in {"deaths": deaths, "survey": survey, "cohort": cohort}.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    write_nhanes(folder, survey)
    write_travel(folder, deaths, survey)
    write_visits(folder, deaths, rng)
    write_ipums(folder, survey, rng)
    write_wonder(folder)
    return folder


def test_no_recipe_goes_unfound():
    assert len(RECIPES) == 15


def test_the_recipe_for_trends_finds_the_bend_with_no_warning(tmp_path):
    cells = [range(2001, 2021), ["Female", "Male"], ["25-44", "45-64", "65+"]]
    rows = pd.MultiIndex.from_product(cells, names=["year", "sex", "age_group"]).to_frame(False)
    rows["population"] = np.random.default_rng(1).integers(900_000, 1_100_000, len(rows))
    rate = 0.001 * np.exp(-0.05 * abs(rows.year - 2010))
    rows.assign(deaths=(rows.population * rate).round()).to_csv(tmp_path / "by_year.csv")
    (tmp_path / "study.yaml").write_text(RECIPES["trends"])
    found = studybase.fit(tmp_path / "study.yaml").estimates
    segments = found.filter(quantity="annual_percent_change")["level"]
    assert segments.to_list() == ["2001-2010", "2010-2020"] * 3


@pytest.mark.parametrize("name", [name for name in RECIPES if name != "trends"])
def test_a_recipe_finds_the_true_ratio_with_no_warning(folder, name):
    (folder / "study.yaml").write_text(RECIPES[name])
    ratios = studybase.fit(folder / "study.yaml").estimates.filter(quantity="rate_ratio")
    main = ratios.filter(analysis="main").row(0, named=True)
    truth = CORRECTED if name == "misclassification" else 2
    assert main["conf_low"] < truth < main["conf_high"] < 3 * main["conf_low"]
