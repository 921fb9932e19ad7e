"""SAS, Stata and SPSS store a date as a number, and only its display format says so."""

import re

import polars as pl

from studybase.ingest.codes import as_text, where
from studybase.ingest.dates import dates_or_text, from_numbers
from studybase.study.source import DateKind

_SAS: dict[DateKind | None, str] = {
    "sas-datetime": r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*"
    r"|(B|E|IS)8601(DT|DN|DX|DZ|LX)|EURDFDT",
    "sas": r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|WEEKDAY"
    r"|WEEKDAT[EX]|WEEK[UVW]|WORDDAT[EX]|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?"
    r"|(B|E|IS)8601DA|NLDATE\w*|EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|MINGUO|NENGO",
    None: r"TIME|TIMEAMPM|TOD|HHMM|(B|E|IS)8601(TM|TZ|LZ)",
}
_SPSS: dict[DateKind | None, str] = {
    "spss": "[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS",
    None: "TIME",
}
_STATA: dict[str, DateKind] = {
    "d": "stata",
    "c": "stata-datetime",
    "C": "stata-datetime",
    "w": "stata-week",
    "m": "stata-month",
    "q": "stata-quarter",
    "h": "stata-half",
    "y": "yyyy",
}


def format_name(display: str) -> str:
    """DATE for DATE9., and $SEX for $SEX."""
    return re.sub(r"[0-9]*\.?[0-9]*$", "", display.strip().upper())


def as_displayed(values: pl.Series, display: str, file_format: str) -> pl.Series:
    """Dates, date-times or times of day where the format shows them; otherwise the numbers."""
    if file_format == "dta":
        return _stata(values, display)
    name = format_name(display)
    for kind, pattern in (_SPSS if file_format in ("sav", "por") else _SAS).items():
        if not re.fullmatch(pattern, name):
            continue
        if kind is None:
            return _time_of_day(values)
        moments = from_numbers(values, kind)
        is_date = kind == "spss" and name not in ("DATETIME", "YMDHMS")
        return dates_or_text(moments.dt.date() if is_date else moments, values)
    return values


def _stata(values: pl.Series, display: str) -> pl.Series:
    found = re.fullmatch(r"%-?(?:t([dcCwmqhy])|(d))(.*)", display)
    if not found:
        return values
    unit = found[1] or found[2]
    if unit in "cC" and re.fullmatch(r"[Hh]{2}:MM(:SS)?(\.s+)?(_?[aApP][mM])?", found[3]):
        clock = _time_of_day(values / 1_000)
        if clock.dtype == pl.Time:
            return clock
    return dates_or_text(from_numbers(values, _STATA[unit]), values)


def _time_of_day(seconds: pl.Series) -> pl.Series:
    """A duration of a day or more stays a number of seconds."""
    within = where(seconds.is_between(0, 86_400, closed="left"), seconds, None).cast(pl.Float64)
    times = ((within * 1e6).floor().cast(pl.Int64) * 1_000).cast(pl.Time)
    return times if times.count() == seconds.count() else seconds


def with_shown_zeros(values: pl.Series, display: str) -> pl.Series:
    """Codes as SAS's Z5., Stata's %05.0f and SPSS's N5 show them."""
    found = re.fullmatch(r"(?:Z|N|%0)([0-9]+)(?:\.0?[fg]?)?", display.strip(), re.IGNORECASE)
    return as_text(values).str.zfill(int(found[1])) if found else values
