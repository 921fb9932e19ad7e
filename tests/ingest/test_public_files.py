"""Files that SAS, Stata, SPSS and NCHS wrote, which the project does not carry."""

import csv
import datetime as dt
import io
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

from studybase.check import check_study
from studybase.cli import app
from studybase.harmonize.source import harmonize_source
from studybase.ingest.source import ingest_source
from studybase.load import load_study, parse_study
from tests.harmonize.sources import column
from tests.ingest.reading import extract

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared" / "data"
FILES = sorted(path for path in DATA.glob("formats/*/*") if path.suffix != ".csv")
EXPECTED = {
    "sample_bincompressed.sas7bdat": "sample.csv",
    "missing_test.dta": "missing_unformatted.csv",
    "missing_test.sas7bdat": "missing_unformatted.csv",
    "missing_test.sav": "missing_sav_unformatted.csv",
}
pytestmark = pytest.mark.skipif(
    not FILES, reason="the public data files are not beside the checkout"
)


def meaning(cell):
    if cell in ("", "NaN", "#NULL!"):
        return None
    for parse in (float, dt.datetime.fromisoformat, lambda t: dt.time.fromisoformat(t.zfill(15))):
        try:
            return parse(cell + ".000000" * (len(cell) == 8 and ":" in cell))
        except ValueError:
            continue
    return cell.lower()


def cells(text):
    return [[meaning(cell) for cell in row] for row in csv.reader(io.StringIO(text))]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_inspect_reads_it(path):
    assert CliRunner().invoke(app, ["inspect", str(path)]).exit_code == 0
    rows = cells(CliRunner().invoke(app, ["inspect", str(path), "--csv"]).output)
    assert len(rows) > 1
    expected = path.with_name(EXPECTED.get(path.name, f"{path.stem}.csv"))
    if expected.exists():
        assert rows == cells(expected.read_text("utf-8-sig"))


@pytest.mark.parametrize(
    ("file", "catalog", "name", "expected"),
    [
        ("pyreadstat/test_data_win", "test_formats_win", "SEXB", ["Male", "Female", "Male"]),
        ("haven/tagged-na", "tagged-na", "x", [*"12345", "Apple", None, "Zebra"]),
    ],
)
def test_a_catalog_labels_codes_and_special_missing_values(file, catalog, name, expected):
    source = {"role": "cases", "file": f"{file}.sas7bdat"}
    source["catalog"] = str(Path(file).with_name(f"{catalog}.sas7bcat"))
    levels = list(dict.fromkeys(filter(None, expected)))
    study = parse_study({"variables": {name: {"levels": levels}}, "sources": {"s": source}})
    found = harmonize_source(study, "s", ingest_source(study, "s", DATA / "formats"))
    assert column(found, name) == expected


def test_the_stata_and_csv_registries_give_the_same_records():
    path = DATA.parent / "studies/suicide-density/study.yaml"
    stata = load_study(path).for_source("deaths")
    content = stata.model_dump(exclude_defaults=True)
    content["sources"]["deaths"] |= {
        "file": "../../data/registries/gun_deaths_2012_2014.csv.gz",
        "time": {"year": "year", "month": "month"},
    }
    first, second = (
        harmonize_source(study, "deaths", ingest_source(study, "deaths", path.parent))
        for study in (stata, parse_study(content))
    )
    assert first.records.collect().equals(second.records.collect())


def test_the_nhanes_starter(tmp_path):
    for name in ("DEMO_G", "DEMO_H", "SMQ_G", "SMQ_H"):
        (tmp_path / f"{name}.XPT").symlink_to(DATA / "nhanes" / f"{name}.XPT")
    row = pl.int_range(600)
    pl.select(
        id=row,
        date=pl.date(2011 + row % 4, 6, 1),
        smoking=row % 3,
        education=1 + row // 3 % 4,
        race=1 + row // 12 % 4,
        sex=pl.when(row < 300).then(pl.lit("F")).otherwise(pl.lit("M")),
        age=20 + row % 61,
    ).write_csv(tmp_path / "registry.csv")
    (tmp_path / "study.yaml").write_text((ROOT / "config/starters/nhanes.yaml").read_text())
    checked = check_study(tmp_path / "study.yaml")
    assert (checked.errors, checked.notes) == ([], [])
    assert [source.read for source in checked.sources] == [600, 9_756, 10_175]


def test_an_ipums_extract_adds_up_to_its_states():
    columns = extract(DATA / "ipums" / "cps_00160.dat.gz", setup="cps_00160.xml").columns
    state = columns["STATEFIP"]
    people = pl.DataFrame({"state": state.values, "weight": columns["ASECWT"].values})
    totals = people.group_by("state").agg(pl.sum("weight") / 1e6).rows()
    # Millions of residents in 2016, by the Census Bureau. The survey leaves out institutions.
    residents = {"Iowa": 3.13, "Minnesota": 5.52, "North Dakota": 0.76, "South Dakota": 0.87}
    found = {state.description.labels[str(code)]: total for code, total in totals}
    assert found == pytest.approx(residents | {"Wisconsin": 5.78}, rel=0.04)
