"""The functions of an expression, which are those of polars SQL."""

import re

import polars as pl

from studybase.expressions import dialects
from studybase.expressions.arithmetic import calculate, without_zeros
from studybase.expressions.checks.dates import check_far_future, check_passed_on, checked_dates
from studybase.expressions.checks.functions import check_call, check_remainder
from studybase.expressions.operand import Converter, Operand, known
from studybase.expressions.operators import equals
from studybase.ingest.codes import as_text, where
from studybase.ingest.dates import as_days, from_parts, without_midnights
from studybase.notes.catalog import expressions as say

_OF_TEXT = re.compile(
    r"(BIT_|CHAR_|CHARACTER_|OCTET_)?LENGTH|CONCAT(_WS)?|(ENDS|STARTS)_WITH|INITCAP|LEFT|RIGHT"
    r"|LOWER|UPPER|[LRB]?TRIM|[LR]PAD|NORMALIZE|REGEXP_\w+|REPLACE|REVERSE|SPLIT_PART|STRPOS"
    r"|SUBSTR(ING)?|STRPTIME|TO_DATE"
)
_OF_DATES = re.compile(
    r"YEAR|QUARTER|MONTH|WEEK|DAY(OF\w+)?|WEEKDAY|HOUR|MINUTE|SECOND|STRFTIME"
    r"|DATE_?(PART|DIFF|TRUNC|ADD|SUB)|LAST_DAY"
)
_CHANGING = re.compile(r"RAND(OM)?|NOW|TODAY|CURRENT_\w+|GETDATE|UUID|COLUMNS")
MAX_ADDED_TEXT, MAX_ADDED_A_ROW = 200_000_000, 1_000  # bytes
_TYPES = {
    "whole": r"(TINY|SMALL|BIG|HUGE)?INT(EGER|[248])?",
    "number": r"DOUBLE|FLOAT[48]?|REAL|DECIMAL|NUMERIC",
    "text": r"TEXT|STRING|(VAR)?CHAR",
    "date": r"DATE",
    "moment": r"DATETIME|TIMESTAMP",
    "truth": r"BOOL(EAN)?",
}


def cast(convert: Converter, type_name: str, value: Operand, *sizes: Operand) -> pl.Series:
    kind = next((kind for kind, names in _TYPES.items() if re.fullmatch(names, type_name)), None)
    if kind is None:
        raise convert.error(f"cannot cast to {type_name}; use INTEGER, DOUBLE, TEXT or DATE.")
    if not all(size.is_literal and size.values.dtype.is_integer() for size in sizes):
        raise convert.error(f"the sizes in {type_name}() must be whole numbers.")
    if kind == "whole":
        return _whole(convert, value)
    if (sizes and type_name in ("DECIMAL", "NUMERIC")) or (sizes[1:] and kind == "number"):
        decimals = min(sizes[1].values[0], 15) if sizes[1:] else 0
        return dialects.to_decimals(convert.numbers(value), decimals)
    if kind == "number":
        return convert.numbers(value)
    if sizes and kind == "text":
        return as_text(value.values).str.head(sizes[0].values[0])
    if kind in ("date", "moment"):
        return convert.moments(value).cast(pl.Date if kind == "date" else pl.Datetime("us"))
    return convert.truths(value) if kind == "truth" else as_text(value.values)


def _whole(convert: Converter, value: Operand) -> pl.Series:
    if (whole := convert.integers(value)) is not None:
        return whole
    numbers = convert.numbers(value)
    whole = numbers.cast(pl.Int64, strict=False)
    too_long = whole.is_null() & numbers.is_finite()
    convert.fault(f"{value.name} has more than 18 digits, too many for an integer.", too_long)
    return whole


def call(convert: Converter, name: str, arguments: list[Operand]) -> pl.Series:
    if name in ("COALESCE", "IFNULL", "LEAST"):
        for argument in arguments:
            check_passed_on(convert, argument)
    if name in ("COALESCE", "IFNULL") and arguments:
        return pl.select(pl.coalesce(convert.branches(arguments))).to_series()
    if name == "NULLIF" and len(arguments) == 2:
        value, unwanted = arguments
        return where(equals(convert, value, [unwanted]), None, convert.full(value.values))
    if name in ("GREATEST", "LEAST") and arguments:
        kinds = {argument.apparent_kind for argument in arguments}
        kind = next((each for each in ("date", "number") if each in kinds), "text")
        extreme = pl.max_horizontal if name == "GREATEST" else pl.min_horizontal
        return pl.select(extreme(map(convert.full, convert.alike(arguments, kind)))).to_series()
    if name == "MAKE_DATE" and len(arguments) == 3:
        return make_date(convert, *(convert.full(convert.numbers(each)) for each in arguments))
    if name == "YEARS_BETWEEN":
        return years_between(convert, arguments)
    if name == "DATE" and len(arguments) == 1:
        return cast(convert, "DATE", arguments[0])
    if name == "ROUND":
        return dialects.rounded(convert, arguments)
    if name in ("MOD", "DIV") and len(arguments) == 2:
        dividend, divisor = (convert.full(convert.numbers(each)) for each in arguments)
        divisor = without_zeros(convert.within(dividend.is_not_null()), divisor)
        arguments = [Operand(dividend), Operand(divisor)]
        if name == "MOD":
            check_remainder(convert, dividend, divisor)
    if name in ("POW", "POWER") and len(arguments) == 2:
        return calculate(convert, "^", *arguments).cast(pl.Float64)
    result = _in_polars(convert, name, dialects.standardized(convert, name, arguments))
    check_call(convert, name, arguments, result)
    if name == "STRPOS" and convert.blanks_differ:
        return result.fill_null(0)
    if name in ("DATEDIFF", "DATE_DIFF") and str(arguments[0].values[0]).lower().startswith("y"):
        completed = years_between(convert.aside(), arguments[1:])
        convert.warn(say.years_not_completed(name), result != completed)
    return result


def make_date(convert: Converter, year: pl.Series, month: pl.Series, day: pl.Series) -> pl.Series:
    found = from_parts(year, month, day)
    if found.has_nulls():
        parts = pl.select(pl.concat_str(map(as_text, (year, month, day)), separator="-"))[:, 0]
        convert.fault(
            "the year, month and day are not a date. The year needs four digits; turn a code "
            "for unknown into NULL, as in NULLIF(month, 99).",
            found.is_null() & parts.is_not_null(),
            parts,
        )
    return found


def years_between(convert: Converter, arguments: list[Operand]) -> pl.Series:
    """Completed years. In a common year, a birthday on 29 February falls on 1 March."""
    if len(arguments) != 2:
        raise convert.error("YEARS_BETWEEN takes two dates, as in YEARS_BETWEEN(born, died).")
    dates = (convert.full(checked_dates(convert, each)) for each in arguments)
    start, end = (where(as_days(each).is_finite(), each, None) for each in dates)
    start, end = (
        each.dt.year() * 10_000 + each.dt.month().cast(pl.Int32) * 100 + each.dt.day()
        for each in (start, end)
    )
    return ((end - start) // 10_000).cast(pl.Int64)


def shifted(convert: Converter, value: Operand, symbol: str, interval: str) -> pl.Series:
    """A date plus or minus an INTERVAL."""
    if symbol not in "+-" or re.search(r"[0-9] *m\b", interval, re.IGNORECASE):
        raise convert.error("write an INTERVAL after + or -, with its unit in full: '6 months'.")
    frame = convert.full(checked_dates(convert, value)).to_frame("a")
    return without_midnights(_select(convert, frame, f"a {symbol} INTERVAL {_quoted(interval)}"))


def _in_polars(convert: Converter, name: str, arguments: list[Operand]) -> pl.Series:
    if not name.isidentifier() or not name.isascii() or _CHANGING.fullmatch(name):
        raise convert.error(f"{name} is not a function that a study can use.")
    columns, written = {"rows": convert.live}, []
    for position, argument in enumerate(arguments):
        is_subject = position == 0 or name.startswith("CONCAT")
        if argument.is_literal and argument.kind == "text":
            if _OF_DATES.fullmatch(name) and argument.apparent_kind == "date":
                written.append(f"DATE {_quoted(argument.values[0])}")
            else:
                written.append(_quoted(argument.values[0]))
        elif argument.is_literal and argument.values.dtype.is_integer() and not is_subject:
            written.append(str(argument.values[0]))
        else:
            written.append(f"a{position}")
            columns[written[-1]] = convert.full(_argument(convert, name, argument, is_subject))
    most = min(MAX_ADDED_TEXT, MAX_ADDED_A_ROW * len(convert.live))
    if _added_text(convert, name, arguments) > most:
        raise convert.error(
            f"{name} would add more than the limit of {MAX_ADDED_TEXT // 10**6} MB of text, or "
            f"{MAX_ADDED_A_ROW:,} characters a row. Check its arguments."
        )
    result = _select(convert, pl.DataFrame(columns), f"{name}({', '.join(written)})")
    if result.dtype.is_float():
        convert.count(say.result_undefined(name, is_operator=False), result.is_nan())
    return known(result.cast(pl.Float64) if result.dtype.is_decimal() else result)


def _added_text(convert: Converter, name: str, arguments: list[Operand]) -> float:
    """At most, for the functions that multiply text. polars aborts if it runs out of memory."""
    if name not in ("LPAD", "RPAD", "REPLACE", "REGEXP_REPLACE") or len(arguments) < 2:
        return 0
    text, given, *rest = (convert.full(as_text(each.values)) for each in arguments)
    if name.endswith("PAD"):
        return float((given.cast(pl.Float64, strict=False) - text.str.len_chars()).clip(0).sum())
    if not rest:
        return 0
    is_plain = name == "REPLACE"
    places = text.str.count_matches(given, literal=True) if is_plain else text.str.len_bytes() + 1
    longer = rest[0].str.len_bytes().cast(pl.Float64) - (given.str.len_bytes() if is_plain else 0)
    return float((places * longer).sum())


def _argument(convert: Converter, name: str, argument: Operand, is_subject: bool) -> pl.Series:
    if _OF_TEXT.fullmatch(name) or name == "DATE":
        return as_text(argument.values) if is_subject else argument.values
    if not _OF_DATES.fullmatch(name):
        return convert.numbers(argument)
    moments = checked_dates(convert, argument)
    check_far_future(convert, argument, moments, name)
    return moments


def _quoted(text: str) -> str:
    return "'" + text.strip("\0").replace("'", "''") + "'"


def _select(convert: Converter, frame: pl.DataFrame, sql: str) -> pl.Series:
    name = sql.partition("(")[0] if "(" in sql else "INTERVAL"
    try:
        expression = pl.sql_expr(sql)
        if expression.meta.root_names() and frame.clear().select(expression).height:
            raise convert.error(
                f"{name} summarizes a column, and would differ from source to source. An "
                "expression works on one row at a time; write the number itself."
            )
        return frame.select(expression).to_series()
    except pl.exceptions.PolarsError as error:
        advice = f" {dialects.ADVICE[name]}" if name in dialects.ADVICE else ""
        # polars quotes the values that it fails on.
        raise convert.error(
            f"{name} is not a known function, or cannot take these arguments.{advice}",
            str(error).strip().partition("\n")[0],
        ) from None
