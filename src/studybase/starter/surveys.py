"""Recognise a survey's design from its column names."""

import re
from dataclasses import dataclass, field

from studybase.ingest.codebook import kind_of
from studybase.ingest.codes import as_text
from studybase.ingest.table import Extract
from studybase.ingest.wanted import name_key, replicate_number

Years = tuple[int, int]


@dataclass(frozen=True)
class Recognised:
    name: str  # empty when the columns are only guessed from their names
    advice: str
    design: dict[str, object]
    id: str | None = None
    years: Years | None = None
    age: str | None = None
    sex: str | None = None  # every one of these surveys codes 1 for male and 2 for female
    top_age: int | None = None
    missing: dict[str, list[int]] = field(default_factory=dict)  # by variable


def first(extract: Extract, *names: str) -> str | None:
    """The first of these columns that the file has. R puts X before a leading underscore."""
    by_key = {re.sub("^x_", "_", name_key(name)): name for name in extract.columns}
    return next((by_key[key] for key in map(name_key, names) if key in by_key), None)


def recognise(extract: Extract) -> Recognised:
    found = (survey(extract) for survey in (_nhanes, _nhis, _brfss, _acs))
    return next(filter(None, found), None) or _guessed(extract)


def _only_number(extract: Extract, *names: str) -> int | None:
    """The value of a column that is the same for everyone."""
    name = first(extract, *names)
    if name is None:
        return None
    values = as_text(extract.columns[name].values.drop_nulls().unique())
    return int(values[0]) if len(values) == 1 and values[0].isdecimal() else None


def _year(extract: Extract, *names: str) -> Years | None:
    year = _only_number(extract, *names) or 0
    return (year, year) if 1900 < year < 2200 else None


def _nhanes(extract: Extract) -> Recognised | None:
    design: dict[str, object] = {
        "weight": first(extract, "WTINT2YR", "WTINTPRP", "WTMEC2YR", "WTMECPRP"),
        "strata": first(extract, "SDMVSTRA"),
        "psu": first(extract, "SDMVPSU"),
    }
    if not all(design.values()):
        return None
    cycle = _only_number(extract, "SDDSRVYR") or 0
    irregular = {12: (2021, 2023), 66: (2017, 2020)}
    return Recognised(
        "NHANES",
        "WTINT is for interview variables; use WTMEC if any comes from the examination.",
        design,
        id=first(extract, "SEQN"),
        years=(1997 + 2 * cycle, 1998 + 2 * cycle) if 1 <= cycle <= 10 else irregular.get(cycle),
        age=first(extract, "RIDAGEYR"),
        sex=first(extract, "RIAGENDR"),
        top_age=85 if 1 <= cycle <= 4 else 80,
    )


def _nhis(extract: Extract) -> Recognised | None:
    weights = ("WTFA_A", "WTFA_C", "WTFA_SA", "WTFA_SC", "WTFA", "SAMPWEIGHT", "PERWEIGHT")
    design: dict[str, object] = {
        "weight": first(extract, *weights),
        "strata": first(extract, "PSTRAT", "STRAT_P", "STRATUM", "STRATA"),
        "psu": first(extract, "PPSU", "PSU_P", "PSU"),
    }
    is_named = str(design["weight"]).upper().startswith("WTFA") or first(extract, "NHISPID")
    if not all(design.values()) or not is_named:
        return None
    return Recognised(
        "NHIS",
        "Use the weight of the file that your variables come from: sample adult, child or person.",
        design,
        id=first(extract, "NHISPID") or _combined_id(extract, "HHX", "FMX", "FPX"),
        years=_year(extract, "SRVY_YR", "YEAR"),
        age=first(extract, "AGEP_A", "AGEP_C", "AGE_P", "AGE"),
        sex=first(extract, "SEX_A", "SEX_C", "SEX"),
        top_age=85,
        missing={"age": [97, 98, 99, 997, 998, 999], "sex": [7, 8, 9]},
    )


def _brfss(extract: Extract) -> Recognised | None:
    design: dict[str, object] = {
        "weight": first(extract, "_LLCPWT", "_FINALWT"),
        "strata": first(extract, "_STSTR"),
        "psu": first(extract, "_PSU"),
        "lonely_psu": "adjust",
    }
    if not all(design.values()):
        return None
    return Recognised(
        "BRFSS",
        "Some strata hold one respondent, hence lonely_psu. A module may have its own weight.",
        design,
        id=_combined_id(extract, "_STATE", "SEQNO") if first(extract, "_STATE") else None,
        age=first(extract, "_AGE80"),
        sex=first(extract, "_SEX", "SEXVAR", "SEX1", "SEX"),
        top_age=80,
        missing={"sex": [7, 9]},
    )


def _acs(extract: Extract) -> Recognised | None:
    is_census = bool(first(extract, "PWGTP"))
    weight = first(extract, "PWGTP", "PERWT")
    if not weight or not (is_census or first(extract, "PERNUM")):
        return None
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
    return Recognised(
        "ACS",
        advice,
        design,
        id=_combined_id(extract, *person) if first(extract, person[-1]) else None,
        years=_year(extract, "YEAR"),
        age=first(extract, "AGEP", "AGE"),
        sex=first(extract, "SEX"),
    )


def _combined_id(extract: Extract, *names: str) -> str | None:
    found = filter(None, (first(extract, name) for name in names))
    return " || '-' || ".join(found) or None


def _guessed(extract: Extract) -> Recognised:
    def named(pattern: str, title: str) -> list[str]:
        return [
            name
            for name, column in extract.columns.items()
            if re.fullmatch(pattern, name_key(name))
            or re.search(title, column.description.title.lower())
        ]

    weights = [
        name
        for name in named(r"(\w*_|p|s|svy|samp|sample|final)?(weight|wt|wgt)", r"sampl\w* weight")
        if kind_of(extract.columns[name].values) == "number"
        and not re.search(r"body|birth|\bkg\b|pounds", extract.columns[name].description.title)
    ]
    # A column named just "weight" is as likely to be the body's.
    weights = [name for name in weights if name_key(name) != "weight"] or weights
    candidates = {
        "weight": weights,
        "strata": named(r"\w*strat(a|um)\w*", r"\bstrat(a|um)\b"),
        "psu": named(r"\w*psu\w*|cluster(_?id)?", r"primary sampling unit|\bpsu\b"),
    }
    design: dict[str, object] = {
        key: names[0] if len(names) == 1 else "TODO" for key, names in candidates.items()
    }
    if prefix := replicate_prefix(extract):
        count = sum(bool(replicate_number(name, prefix)) for name in extract.columns)
        replicates = {"type": "TODO", "prefix": prefix, "count": count}
        design = {"weight": design["weight"], "replicates": replicates}
    advice = (
        "Guessed from the columns' names: check each against the survey's documentation, "
        "and remove any that it lacks."
    )
    return Recognised("", advice, design, years=_year(extract, "year", "survey_year"))


def replicate_prefix(extract: Extract) -> str | None:
    pattern = r"(?i)(.*(?:wt|wgt|weight|brr|rep|jk|boot|bsw).*?)10"
    found = (re.fullmatch(pattern, name) for name in extract.columns)
    return next((match[1] for match in found if match), None)
