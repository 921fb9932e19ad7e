"""Expressions in a study file."""

from studybase.notes.declare import warning


@warning(
    "placeholder-date",
    means="A column has a date that databases store for an unknown one, such as 1900-01-01 or "
    "1960-01-01, and it lies far from the column's other dates or is much commoner than any.",
    harm="It is taken for a true date, so ages, follow-up and comparisons of dates are wrong.",
    fix="Make it missing, as in NULLIF(born, '1900-01-01').",
)
def placeholder_date(column: str, day: str | None) -> str:
    return (
        f"'{column}' has {day or 'a date such as 1900-01-01'}, which looks like a placeholder for "
        "an unknown date. If it is one, make it missing, as in NULLIF(column, '1900-01-01')."
    )
