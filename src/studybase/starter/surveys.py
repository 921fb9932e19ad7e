"""Recognise NHANES, NHIS, BRFSS and the ACS from their column names."""

from dataclasses import replace
from typing import NamedTuple

import polars as pl

from studybase.ingest.table import Extract
from studybase.starter.labour_surveys import atus, cps
from studybase.starter.other_surveys import guess_survey
from studybase.starter.periods import ipums_sample, nhanes_cycle, span_of, whole_numbers, years_in
from studybase.starter.recognised import Recognised, combined_id, dated, first

# The ACS's mean weight is about 100 in a one-year file, 33 in three years' and 20 in five years'.
ONE_YEAR_WEIGHT = 50


class _Era(NamedTuple):
    """The years of one of NHIS's designs. Another's equal codes are other places."""

    start: int
    end: int
    strata: str
    psu: str


_NHIS_ERAS = [
    _Era(1963, 1984, "STRATUM", "PSU"),
    _Era(1985, 1994, "STRATUM", "PSU"),
    _Era(1995, 2005, "STRATUM", "PSU"),
    _Era(2006, 2015, "STRAT_P", "PSU_P"),
    _Era(2016, 2099, "PSTRAT", "PPSU"),
]


def recognise(extract: Extract) -> list[Recognised]:
    """One for each source that the file makes: several if it holds waves of over a year."""
    known = (find(extract) for find in (_nhanes, _nhis, _brfss, atus, cps, _acs))
    return next(filter(None, known), None) or [guess_survey(extract)]


def _nhanes(extract: Extract) -> list[Recognised]:
    design: dict[str, object] = {
        "weight": first(extract, "WTINT2YR", "WTINTPRP", "WTMEC2YR", "WTMECPRP"),
        "strata": first(extract, "SDMVSTRA"),
        "psu": first(extract, "SDMVPSU"),
    }
    if not all(design.values()):
        return []
    column, prepandemic = first(extract, "SDDSRVYR"), first(extract, "WTINTPRP", "WTMECPRP")
    cycles = whole_numbers(extract, column) or [66 if prepandemic else 0]
    return [
        Recognised(
            "NHANES",
            "WTINT is for interview variables; use WTMEC if any comes from the examination.",
            design | ({"weight": prepandemic} if cycle == 66 and prepandemic else {}),
            id=first(extract, "SEQN"),
            covers=nhanes_cycle(cycle),
            where=f"{column} = {cycle}" if len(cycles) > 1 else None,
            age=first(extract, "RIDAGEYR"),
            sex=first(extract, "RIAGENDR"),
            top_age=85 if 1 <= cycle <= 4 else 80,
        )
        for cycle in cycles
    ]


def with_four_year_weights(extracts: list[Extract], surveys: list[Recognised]) -> list[Recognised]:
    """NHANES 1999-2000 and 2001-2002 rest on different censuses, so together they need these."""
    early = [nhanes_cycle(1), nhanes_cycle(2)]
    found = [at for at, s in enumerate(surveys) if s.name == "NHANES" and s.covers in early]
    if len({surveys[at].covers for at in found}) < 2:
        return surveys
    surveys = list(surveys)
    for at in found:
        survey = surveys[at]
        weight = first(extracts[at], str(survey.design["weight"]).upper().replace("2YR", "4YR"))
        advice = (
            f"{survey.advice} 1999-2002 takes the four-year weights, doubled because they add up "
            "to the population over both cycles."
        )
        design = survey.design | {"weight": f"2 * {weight or 'TODO'}"}
        surveys[at] = replace(survey, design=design, advice=advice)
    return surveys


def _nhis(extract: Extract) -> list[Recognised]:
    weights = ("WTFA_A", "WTFA_C", "WTFA_SA", "WTFA_SC", "WTFA", "SAMPWEIGHT", "PERWEIGHT")
    design: dict[str, object] = {
        "weight": first(extract, *weights),
        "strata": first(extract, "PSTRAT", "STRAT_P", "STRATUM", "STRATA"),
        "psu": first(extract, "PPSU", "PSU_P", "PSU"),
    }
    is_named = str(design["weight"]).upper().startswith("WTFA") or first(extract, "NHISPID")
    if not all(design.values()) or not is_named:
        return []
    column = first(extract, "SRVY_YR", "YEAR")
    years, waves = years_in(extract, column), []
    # A file with no year tells its design by the name of its strata.
    eras = [era for era in _NHIS_ERAS if any(era.start <= year <= era.end for year in years)]
    eras = eras or [era for era in _NHIS_ERAS if first(extract, era.strata)][-1:] or _NHIS_ERAS[-1:]
    for era in eras:
        own = [year for year in years if era.start <= year <= era.end]
        columns = {"strata": first(extract, era.strata), "psu": first(extract, era.psu)}
        # Until 2003 the person's number is PX.
        person = first(extract, *(("PX", "FPX") if own and own[0] < 2004 else ("FPX", "PX")))
        waves.append(
            Recognised(
                "NHIS",
                "Use the weight of the file that your variables come from: sample adult, child or "
                "person. Its strata and PSUs were drawn anew in 2006 and 2016.",
                design | {key: name for key, name in columns.items() if name},
                id=first(extract, "NHISPID") or combined_id(extract, "HHX", "FMX", person or "PX"),
                era=str(era.start),
                covers=span_of(own),
                year=column if own[1:] else None,
                where=f"{column} BETWEEN {own[0]} AND {own[-1]}" if eras[1:] else None,
                age=first(extract, "AGEP_A", "AGEP_C", "AGE_P", "AGE"),
                sex=first(extract, "SEX_A", "SEX_C", "SEX"),
                top_age=85,
                missing={"age": [97, 98, 99, 997, 998, 999], "sex": [7, 8, 9]},
            )
        )
    return waves


def _brfss(extract: Extract) -> list[Recognised]:
    design: dict[str, object] = {
        "weight": first(extract, "_LLCPWT", "_FINALWT"),
        "strata": first(extract, "_STSTR"),
        "psu": first(extract, "_PSU"),
        "lonely_psu": "adjust",
    }
    if not all(design.values()):
        return []
    is_capped = bool(first(extract, "_AGE80"))
    # IYEAR will not do, as some of a year's interviews take place early in the next.
    number = first(extract, "SEQNO")
    years = years_in(extract, number, "[0-9]{6}")
    survey = Recognised(
        "BRFSS",
        "Some strata hold one respondent, hence lonely_psu. A module may have its own weight.",
        design,
        id=combined_id(extract, "_STATE", "SEQNO") if first(extract, "_STATE") else None,
        covers=span_of(years),
        year=f"{number} // 1000000" if len(years) > 1 else None,
        age=first(extract, "_AGE80", "AGE"),
        sex=first(extract, "_SEX", "SEXVAR", "SEX1", "SEX"),
        top_age=80 if is_capped else 99,
        missing={"sex": [7, 9], "age": [] if is_capped else [7, 9]},
    )
    return [survey if years else dated(survey, extract, "YEAR")]


def _acs(extract: Extract) -> list[Recognised]:
    is_census = bool(first(extract, "PWGTP"))
    weight = first(extract, "PWGTP", "PERWT")
    if not weight or not (is_census or first(extract, "PERNUM")):
        return []
    design: dict[str, object] = {"weight": weight}
    advice = "Its variance comes from 80 successive-difference replicate weights."
    if last := first(extract, "PWGTP80", "REPWTP80"):
        design["replicates"] = {"type": "sdr", "prefix": last.removesuffix("80"), "count": 80}
    elif first(extract, "STRATA") and first(extract, "CLUSTER"):
        design |= {"strata": first(extract, "STRATA"), "psu": first(extract, "CLUSTER")}
        advice = "This extract has no replicate weights, so it uses strata and households."
    else:
        design["psu"] = first(extract, "SERIALNO", "SERIAL") or "TODO"
        advice = "The 80 replicate weights are absent; get them, or variances are only rough."
    person = ("SERIALNO", "SPORDER") if is_census else ("SAMPLE", "SERIAL", "PERNUM")
    survey = Recognised(
        "ACS",
        advice,
        design,
        id=combined_id(extract, *person) if first(extract, person[-1]) else None,
        age=first(extract, "AGEP", "AGE"),
        sex=first(extract, "SEX"),
    )
    return _acs_waves(survey, extract, weight)


def _acs_waves(survey: Recognised, extract: Extract, weight: str) -> list[Recognised]:
    """A five-year sample's weights add up to the population once, so its years are one wave."""
    column = first(extract, "SAMPLE")
    spans = {code: ipums_sample(code) for code in whole_numbers(extract, column)}
    if any(spans.values()):
        return [
            replace(
                survey,
                covers=span or span_of([code // 100]),
                where=f"{column} = {code}" if len(spans) > 1 else None,
            )
            for code, span in spans.items()
        ]
    if pooled := years_in(extract, first(extract, "MULTYEAR")):
        return [replace(survey, covers=span_of(pooled))]
    survey, serial = dated(survey, extract, "YEAR"), first(extract, "SERIALNO")
    years = years_in(extract, serial, "(?:HU|GQ|[0-9]{2})[0-9]{7}")
    if survey.year or not years:
        return [survey]
    weights = extract.columns[weight].values.cast(pl.Float64, strict=False)
    is_stacked = len(years) > 1 and weights.sum() > ONE_YEAR_WEIGHT * weights.count()
    year = f"SUBSTR({serial}, 1, 4)" if is_stacked else None
    return [replace(survey, covers=span_of(years), year=year)]
