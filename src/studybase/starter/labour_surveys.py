"""Recognise the CPS and the American Time Use Survey, whose weights are not one year's people."""

from dataclasses import replace

import polars as pl

from studybase.ingest.table import Extract
from studybase.starter.periods import span_of, whole_months, years_in
from studybase.starter.recognised import Recognised, combined_id, dated, first, mean_of, numbers_in

# A respondent stands for some thousands of people. A larger mean is on another scale.
LARGEST_MEAN_WEIGHT = 200_000
_ROUGH = "Without its replicate weights, variances are only rough."


def atus(extract: Extract) -> list[Recognised]:
    case = first(extract, "TUCASEID") or (first(extract, "WT06") and first(extract, "CASEID"))
    weight = first(extract, "TUFINLWGT", "TUFNWGTP", "WT06", "wt", "weight")
    if not (case and weight):
        return []
    is_days = mean_of(extract, weight) > LARGEST_MEAN_WEIGHT
    years = years_in(extract, case, "[0-9]{10}")
    survey = Recognised(
        "ATUS",
        f"Its published weights add up to person-days, not people. {_ROUGH}",
        {"weight": f"{weight} / 365.25" if is_days else weight},
        id=case,
        covers=span_of(years),
        year=f"{case} // 10000000000" if years[1:] else None,
        age=first(extract, "TEAGE", "AGE"),
        sex=first(extract, "TESEX", "SEX"),
        top_age=80,
    )
    column = first(extract, "TUYEAR", "YEAR")
    return [dated(survey, extract, column) if column else survey]


def cps(extract: Extract) -> list[Recognised]:
    monthly, annual = first(extract, "WTFINL", "PWSSWGT", "PWCMPWGT"), first(extract, "ASECWT")
    if not (monthly or annual):
        return []
    household = ("YEAR", "MONTH", "SERIAL")
    person = first(extract, "PERNUM") and first(extract, "SERIAL")
    survey = Recognised(
        "CPS",
        f"Households stand in for its PSUs. {_ROUGH}",
        {"psu": combined_id(extract, *household) if first(extract, "SERIAL") else "TODO"},
        id=combined_id(extract, *household, "PERNUM") if person else None,
        age=first(extract, "PRTAGE", "PEAGE", "AGE"),
        sex=first(extract, "PESEX", "SEX"),
        top_age=80,
    )
    if monthly and mean_of(extract, monthly):
        return _monthly(survey, extract, monthly)
    design = {"weight": annual} | survey.design
    if last := first(extract, "REPWTP160"):
        replicates = {"type": "sdr", "prefix": last.removesuffix("160"), "count": 160}
        design = {"weight": annual, "replicates": replicates}
        survey = replace(survey, advice="Its variance comes from 160 replicate weights.")
    if 2014 in years_in(extract, first(extract, "YEAR")):
        design["weight"] = "TODO"
        advice = f"2014 has two samples (HFLAG), and {annual} adds up to the population in each."
        survey = replace(survey, advice=f"{survey.advice} {advice}")
    return [dated(replace(survey, design=design), extract, "YEAR")]


def _monthly(survey: Recognised, extract: Extract, weight: str) -> list[Recognised]:
    """Each month's weights add up to the population, so a year's are shared among its months."""
    year, month = first(extract, "YEAR", "HRYEAR4"), first(extract, "MONTH", "HRMONTH")
    flag = first(extract, "ASECFLAG")
    survey = replace(
        survey,
        advice="Each month's weights add up to the population, so they are divided by the number "
        f"of months. A household returns in later months, so it is the PSU. {_ROUGH}",
        design={"weight": "TODO", "psu": first(extract, "CPSID", "HRHHID") or "TODO"},
        where=f"COALESCE({flag}, 0) <> 1" if flag else None,  # March's supplement repeats March
    )
    if not (year and month and years_in(extract, year)):
        return [survey]
    names = {"year": year, "month": month, "weight": weight}
    rows = pl.DataFrame({key: numbers_in(extract.columns[name]) for key, name in names.items()})
    rows = rows.filter(pl.col("weight") > 0).cast(pl.Int64, strict=False)
    if not rows["month"].is_between(1, 12).fill_null(False).all():
        return [survey]
    months = dict(rows.group_by("year").agg(pl.col("month").unique().sort()).sort("year").rows())
    # The Census Bureau's own files have four implied decimals.
    scaled = f"{weight} / 10000" if mean_of(extract, weight) > LARGEST_MEAN_WEIGHT else weight

    def shared_by(count: int) -> dict[str, object]:
        return survey.design | {"weight": f"{scaled} / {count}" if count > 1 else scaled}

    counts = set(map(len, months.values()))
    if counts == {12} or (counts == {1} and len(months) > 1):
        return [dated(replace(survey, design=shared_by(max(counts))), extract, year)]
    return [
        replace(
            survey,
            design=shared_by(len(own)),
            covers=whole_months(each, own[0], own[-1]),
            where=" AND ".join(filter(None, [survey.where, f"{year} = {each}"])),
        )
        for each, own in months.items()
    ]
