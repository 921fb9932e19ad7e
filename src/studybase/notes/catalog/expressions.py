"""Expressions in a study file."""

from typing import Literal

from studybase.notes.catalog.sources import column_or_value
from studybase.notes.declare import info, warning
from studybase.notes.note import NotPeople
from studybase.phrases import first_few

_MISSED = "People who have the code are taken as not having it."
MULTIPLES_ADVICE = "For the nearest multiple of 5, as in SAS and Stata, write 5 * ROUND(x / 5)."


@warning(
    "word-never-found",
    means="A column is compared with a word that it never holds. A word has four letters in a "
    "row, or a letter beyond plain ASCII.",
    harm="If it is misspelled, the people who were meant are not chosen.",
    fix="Check it against the values that 'studybase inspect' shows.",
)
def word_never_found(column: str, word: str) -> str:
    return f"{column_or_value(column)} is never '{word}'. Misspelled?"


@warning(
    "unlabelled-codes",
    means="An expression uses COLUMN_label, and some of the column's codes have no label.",
    harm="Those codes stay as they are, so a test of the labels passes them by.",
    fix="Look at them with 'studybase inspect', and test the codes if they matter.",
)
def unlabelled_codes(column: str, labels: str) -> str:
    return (
        f"'{column}' has codes without a label, which '{labels}' leaves as they are. Check them "
        "with 'studybase inspect'."
    )


@warning(
    "else-takes-missing",
    means="ELSE gives a value to at least 1% of the people because a number or date under <, > "
    "or BETWEEN is missing.",
    harm="They are put in a level that may not be theirs, in place of being counted as missing.",
    fix="Start the CASE with WHEN column IS NULL THEN NULL, or end it with a WHEN and no ELSE.",
)
def else_takes_missing() -> str:
    return (
        "ELSE gives a value to people whose number or date is missing. Start with 'WHEN "
        "column IS NULL THEN NULL', or with the value that they should have."
    )


@info("unknown-given-else")
def unknown_given_else() -> str:
    return "Condition unknown, so given the value of ELSE"


@warning(
    "limits-reversed",
    means="The lower limit of a range is above its upper limit. As text, '20' is above '100'.",
    harm="Nobody is in the range.",
    fix="Put the lower limit first, and write numbers without quotes.",
)
def limits_reversed(low: str, high: str) -> str:
    return (
        f"nothing lies between {low} and {high}. Put the lower limit first, and numbers without "
        "quotes."
    )


@warning(
    "numbers-as-text",
    means="A column of text is compared by <, > or BETWEEN with a number of one or two digits in "
    "quotes, and some values fall on the other side of it than as numbers.",
    harm="As text 5 lies after 20, so the wrong people are chosen.",
    fix="Remove the quotes.",
)
def numbers_as_text(column: str, limit: str) -> str:
    return (
        f"{column_or_value(column)} is compared with '{limit}' as text, in which 5 lies after 20. "
        "To compare numbers, remove the quotes."
    )


@warning(
    "codes-out-of-order",
    means="Codes such as ICD's are compared by <, > or BETWEEN, which go by the order of text or "
    "numbers, and some fall on the wrong side. Digits are taken for codes only in a column with "
    "a name such as icd, dx, cause or code, or between two limits in quotes.",
    harm="X849 is left out of X60 to X84, and 1623 out of 140 to 208.",
    fix="Write the range with HAS_CODE. If the values are amounts, remove any quotes or add + 0 "
    "to the column.",
)
def codes_out_of_order(
    column: str, kind: Literal["lettered", "digits", "numbers"], limits: list[str]
) -> str:
    if kind == "lettered":
        return (
            f"{column_or_value(column)} is compared with '{limits[0]}' as text, which puts some "
            "codes on the wrong side: X849 lies after X84, and dots count. Write a range as "
            "HAS_CODE(column, 'X60-X84')."
        )
    how = "as text or as numbers" if kind == "digits" else "as numbers"
    return (
        f"{column_or_value(column)} is compared with {' and '.join(limits) or 'a limit'} {how}, "
        "which is not how codes such as ICD-9's are ordered: 1623 and 208.9 belong to 140-208. For "
        "codes, write HAS_CODE(column, '140-208'); for amounts, remove any quotes or add + 0 to "
        "the column."
    )


@warning(
    "longer-codes-missed",
    means="= or IN names a code such as C34, and the column also holds codes below it, such as "
    "C34.1, or spells it both with and without a dot.",
    harm=_MISSED,
    fix="Use HAS_CODE, which takes a code with all that lie below it.",
)
def longer_codes_missed(column: str, code: str) -> str:
    return (
        f"{column_or_value(column)} has longer codes below '{code}', or spells it with and without "
        "a dot, and = and IN leave those out. To take them too, use HAS_CODE."
    )


@warning(
    "codes-share-cell",
    means="=, IN or LIKE fails on a cell that holds the wanted code beside other codes or marks, "
    "as in *T71X*X700.",
    harm=_MISSED,
    fix="Use HAS_CODE, which finds a code anywhere in the cell.",
)
def codes_share_cell(column: str) -> str:
    return (
        f"{column_or_value(column)} has cells with several codes or with marks, which =, IN and "
        "LIKE take as a whole. To find a code anywhere in the cell, use HAS_CODE."
    )


@warning(
    "letter-case-ignored",
    means="= or IN takes codes that differ only in letter case as one, such as the Read codes "
    "H33z and H33Z.",
    harm="If they are different codes, people with the other one are chosen too.",
    fix="If they differ, use STARTS_WITH. If they are one code, compare UPPER() of the column.",
)
def letter_case_ignored(column: str) -> str:
    return (
        f"{column_or_value(column)} has codes that differ only in letter case, and = and IN take "
        "them as one. If they differ, use STARTS_WITH; if not, use UPPER() of the column."
    )


@warning(
    "icd-revisions-mixed",
    means="An expression finds codes that start with E or V, which both ICD-9 and ICD-10 have. "
    "The column holds both revisions, or not the one that HAS_CODE's list is written in.",
    harm="People are found by a code that means something else: E860 is poisoning by alcohol in "
    "ICD-9, and dehydration in ICD-10.",
    fix="Give each revision its own list: CASE WHEN year < 1999 THEN HAS_CODE(...) ELSE "
    "HAS_CODE(...) END.",
)
def icd_revisions_mixed(column: str, listed: str) -> str:
    return (
        f"'{listed}' finds codes of both ICD-9 and ICD-10, and {column_or_value(column)} seems to "
        "hold some from the revision that is not meant. Give each revision its own list, as in "
        "CASE WHEN year < 1999 THEN HAS_CODE(...) ELSE HAS_CODE(...) END."
    )


@warning(
    "icd-revision-not-listed",
    means="A column of diagnoses holds both ICD-9 and ICD-10, and an expression lists the "
    "codes of only one. At least 1% of the people have only the other's, in three codes or more.",
    harm="Nobody is found in the years that used the other revision, so their rates are too low.",
    fix="Add the other revision's codes to the list, or leave its years out in 'where'.",
)
def icd_revision_not_listed(column: str, unlisted: Literal["ICD-9", "ICD-10"]) -> str:
    return (
        f"{column_or_value(column)} holds codes of both ICD-9 and ICD-10, and none of {unlisted} "
        "is listed, so nobody who was coded in it is found. Add its codes to the list, or leave "
        "its years out in 'where'."
    )


@warning(
    "map-ignores-zeros",
    means="A column of diagnoses has a code that 'map', 'levels' or 'missing' lists only with "
    "other leading zeros, such as 0389 for 389.",
    harm="If they are different diagnoses, people get the other one's level.",
    fix="List the code in quotes, as the file spells it.",
)
def map_ignores_zeros(column: str) -> str:
    return (
        f"{column_or_value(column)} has a code that is listed only with other leading zeros, as "
        "0389 for 389, and was taken for it. List it in quotes, as the file spells it."
    )


@warning(
    "zeros-ignored",
    means="= or IN takes codes that are equal as numbers as one, such as 0340 and 340, or 250.1 "
    "and 250.10.",
    harm="If they are different codes, people with the other one are chosen too.",
    fix="If they differ, use HAS_CODE. If they are one code, add + 0 to the column and compare "
    "it with a number.",
)
def zeros_ignored(column: str, is_quoted: bool) -> str:
    if is_quoted:
        return (
            f"{column_or_value(column)} has a code that equals a listed one only as a number, "
            "since its leading zeros or final zeros differ, as in 0340 and 340. If they are "
            "different codes, use HAS_CODE or LIKE; if they are the same, add + 0 to the column "
            "and remove the quotes."
        )
    return (
        f"{column_or_value(column)} has codes with leading zeros, such as 0340, which a number "
        "takes for 340. If they are different codes, use HAS_CODE; if not, add + 0 to the column."
    )


@warning(
    "leading-zeros-lost",
    means="Codes are sought in a column that has lost their leading zeros, as when it was saved "
    "as numbers.",
    harm="038.9 cannot be told from 389, so people are missed or wrongly chosen.",
    fix="Export the column as text. If all its codes have one length, LPAD puts the zeros back.",
)
def leading_zeros_lost(column: str, test: Literal["=", "HAS_CODE", "pattern"]) -> str:
    if test == "pattern":
        return (
            f"{column_or_value(column)} has codes that would match had they kept their leading "
            "zeros. Export the column as text; or if its codes have one length, write LPAD(column, "
            "5, '0')."
        )
    start = (
        f"{column_or_value(column)} holds numbers, so its codes have lost any leading zeros, and"
    )
    if test == "=":
        return f"{start} 0340 cannot be told from 340. Export the column as text."
    return (
        f"{start} 038.9 cannot be told from 389. Export it as text; or if all its codes have one "
        "length, write LPAD(column, 4, '0')."
    )


@warning(
    "long-codes-rounded",
    means="= or IN names a code of eight digits or more, such as SNOMED's, and the column's codes "
    "seem to have been rounded, as by a Stata float or a spreadsheet.",
    harm="A rounded code no longer equals the listed one, or equals another.",
    fix="Export the column from the original as text.",
)
def long_codes_rounded(column: str) -> str:
    return (
        f"'{column}' has long codes that seem to have been rounded, so they may not equal the "
        "listed ones. Export them from the original as text."
    )


@warning(
    "pattern-never-met",
    means="Nobody meets a LIKE, and either the column holds its code in another spelling, or the "
    "pattern has a range, * or [, which LIKE takes as plain text.",
    harm=_MISSED,
    fix="Use % for any text and _ for one character. For codes, use HAS_CODE.",
)
def pattern_never_met(column: str, pattern: str) -> str:
    return (
        f"{column_or_value(column)} is never LIKE '{pattern}'. In a pattern only % and _ stand for "
        "other characters, and dots and zeros count. For codes, use HAS_CODE."
    )


@warning(
    "pattern-misses-codes",
    means="LIKE, a regular expression, STARTS_WITH or STRPOS fails on codes that would match in "
    "another letter case, or with or without their dot.",
    harm=_MISSED,
    fix="Use HAS_CODE, which ignores dots and letter case.",
)
def pattern_misses_codes(column: str, by: Literal["case", "dot"]) -> str:
    start = f"{column_or_value(column)} has codes that would match"
    if by == "case":
        return f"{start} in another letter case. Use HAS_CODE, or UPPER() of the column."
    return f"{start} with or without a dot, as C34.1 and C341. Use HAS_CODE."


@warning(
    "dots-counted",
    means="LEFT or SUBSTR takes more than the first three characters of codes, some of which have "
    "a dot while others have none.",
    harm="The first four characters of C34.1 and of C341 differ, so one code is taken for two.",
    fix="Use HAS_CODE, or remove the dots first with REPLACE(column, '.', '').",
)
def dots_counted(column: str, function: str) -> str:
    return (
        f"'{column}' has codes with and without a dot, as C34.1 and C341, and {function} "
        "counts the dot. Use HAS_CODE, or REPLACE(column, '.', '') first."
    )


@warning(
    "pattern-on-date",
    means="LIKE is used on a column of dates, and nobody meets it. A date's text is like "
    "2012-01-31, however the file spells it.",
    harm="The people who were meant are not chosen.",
    fix="Use YEAR or MONTH.",
)
def pattern_on_date(column: str, pattern: str) -> str:
    return (
        f"{column_or_value(column)} is read as a date, whose text is like 2012-01-31 however the "
        f"file spells it, so it is never LIKE '{pattern}'. Use YEAR or MONTH."
    )


@warning(
    "placeholder-date",
    means="A column has a date that databases store for an unknown one, such as 1900-01-01 or "
    "1960-01-01. It lies years outside the column's other dates, or is over three times as common "
    "as any.",
    harm="It is taken for a true date, so ages, follow-up and comparisons of dates are wrong.",
    fix="Make it missing, as in NULLIF(born, '1900-01-01').",
)
def placeholder_date(column: str, day: str | None) -> str:
    return (
        f"'{column}' has {day or 'a date such as 1900-01-01'}, which looks like a placeholder for "
        "an unknown date. If it is one, make it missing, as in NULLIF(column, '1900-01-01')."
    )


@warning(
    "far-future-date",
    means="A function such as YEAR is given a date in the year 2999 or later, which stands for "
    "never or for unknown.",
    harm="It is taken for a true date, which gives a year such as 9999.",
    fix="Make it missing with NULLIF or CASE.",
)
def far_future_date(column: str, function: str) -> str:
    return (
        f"'{column}' has a placeholder such as 9999-12-31, which {function} takes for a true "
        "date. Make it missing with NULLIF or CASE."
    )


@warning(
    "years-not-completed",
    means="DATEDIFF in years counts the new years between two dates, and for some people that is "
    "not their completed years.",
    harm="An age is a year too high before the birthday, so it differs from a survey's.",
    fix="Write YEARS_BETWEEN(a, b) for completed years, and otherwise YEAR(b) - YEAR(a).",
)
def years_not_completed(function: str) -> str:
    return (
        f"{function} counts the new years between two dates, so it overstates an age before the "
        "birthday. For completed years write YEARS_BETWEEN(a, b), and otherwise "
        "YEAR(b) - YEAR(a)."
    )


@warning(
    "division-by-zero",
    means="Some people's divisor is zero, so their result is missing.",
    harm="They are left out of any analysis that needs the value.",
    fix="If that is right, write NULLIF(divisor, 0). If not, give them a value with CASE.",
)
def division_by_zero() -> str:
    return (
        "a division by zero gives a missing value. If that is right, say so with "
        "NULLIF(divisor, 0); if not, give those people a value with CASE."
    )


@info("result-undefined")
def result_undefined(operation: str, is_operator: bool) -> str:
    values = "values" if is_operator else "value"
    return f"Missing, since {operation} is not defined for the {values}"


@warning(
    "negative-remainder",
    means="% or MOD divides numbers of opposite signs, and leaves a remainder. It has the "
    "divisor's sign with %, and the dividend's with MOD.",
    harm="SAS, Stata and SQL differ here, so the value may not be the one that was meant.",
    fix="Write x - n * FLOOR(x / n), or TRUNC in place of FLOOR.",
)
def negative_remainder() -> str:
    return (
        "the remainder of a negative number differs between SAS, Stata and SQL. Write "
        "x - n * FLOOR(x / n), or TRUNC in place of FLOOR."
    )


@warning(
    "log-of-zero",
    means="A logarithm is taken of zero, which gives minus infinity. SAS and Stata make it "
    "missing.",
    harm="Those people lie below every limit, and no model can use their value.",
    fix="Give them a value with CASE, or none with NULLIF(x, 0).",
)
def log_of_zero() -> str:
    return (
        "the logarithm of zero is taken as minus infinity, and SAS and Stata make it missing. "
        "Give those people a value with CASE, or none with NULLIF(x, 0)."
    )


@warning(
    "log-base-unclear",
    means="Both arguments of LOG(a, b) are written numbers, or neither is, so nothing shows which "
    "is the base. It is taken to be b.",
    harm="Standard SQL takes a as the base, which gives the reciprocal.",
    fix="Write LN(value) / LN(base).",
)
def log_base_unclear() -> str:
    return "LOG(a, b) takes b as the base here, and a in standard SQL. Write LN(value) / LN(base)."


@warning(
    "round-keeps-decimals",
    means="ROUND's second argument is 5, 10 or 15, or is a whole number that changes no value. It "
    "is a number of decimals here, and a unit in SAS and Stata.",
    harm="Values that were meant to be rounded to a unit stay as they are.",
    fix="For the nearest multiple of 5, write 5 * ROUND(x / 5).",
)
def round_keeps_decimals(decimals: NotPeople) -> str:
    return (
        f"ROUND(x, {decimals}) keeps {decimals} decimals, so it changes little or nothing. "
        f"{MULTIPLES_ADVICE}"
    )


@warning(
    "substring-from-zero",
    means="SUBSTR starts at 0 and has a length. Characters count from 1.",
    harm="The result is one character too short.",
    fix="Start at 1.",
)
def substring_from_zero(function: str) -> str:
    return f"{function} counts from 1, so a start of 0 gives one character too few."


@warning(
    "first-match-replaced",
    means="REGEXP_REPLACE changes only the first match, and some values have more.",
    harm="The other matches stay, though standard SQL changes them all.",
    fix="To change them all, add the argument 'g'.",
)
def first_match_replaced() -> str:
    return (
        "REGEXP_REPLACE changes only the first match, and standard SQL changes them all. For "
        "all, add the argument 'g'."
    )


@info("dots-ignored")
def dots_ignored(column: str, codes: list[str]) -> str:
    where = f" in '{column}'" if column else ""
    return (
        f"some values{where} match {first_few(codes)} only because a code's dot is ignored, as "
        "C341 matches 'C34.1'."
    )
