"""Join a file that has a row for each person and imputation."""

from dataclasses import replace

import polars as pl

from studybase.errors import StudyError
from studybase.ingest.codes import as_group
from studybase.ingest.combine import matching_rows, needed, with_rows
from studybase.ingest.table import Extract, RawColumn
from studybase.ingest.wanted import name_key

MAX_IMPUTATIONS = 500


def join_imputations(
    main: Extract, other: Extract, by: list[str], column: str
) -> tuple[Extract, pl.Series]:
    """As `join`. A column that differs between imputations keeps them all, as its `copies`."""
    rows = _rows_by_imputation(main, other, by, column)
    keys = {name_key(name) for name in (*by, column)}
    same, imputed = {}, {}
    for name, raw in other.columns.items():
        if name_key(name) in keys:
            continue
        copies = [raw.gather(each) for each in rows]
        if all(_alike(copies[0], each) for each in copies[1:]):
            same[name] = raw
        else:
            imputed[name] = replace(copies[0], copies=copies)
    for name in imputed:
        if name_key(name) in map(name_key, main.columns):
            raise StudyError(
                f"{other.name}: the imputed column '{name}' is also in {main.name}. Give one of "
                "them another name with 'rename'."
            )
    joined = with_rows(main, replace(other, columns=same), by, rows[0])
    return replace(joined, columns=joined.columns | imputed), rows[0].is_null()


def _alike(one: RawColumn, other: RawColumn) -> bool:
    return one.values.equals(other.values) and (
        one.reasons is None or other.reasons is None or one.reasons.equals(other.reasons)
    )


def _rows_by_imputation(
    main: Extract, other: Extract, by: list[str], column: str
) -> list[pl.Series]:
    """For each imputation, the row of `other` that each row of `main` has."""
    number = as_group(needed(other, column, "to number the imputations").values)
    names = sorted(number.drop_nulls().unique(), key=lambda text: (len(text), text))
    if number.has_nulls() or not 2 <= len(names) <= MAX_IMPUTATIONS:
        raise StudyError(
            f"{other.name}: '{column}' must give every row's imputation, and there must be from "
            f"2 to {MAX_IMPUTATIONS} of them. Check 'imputation', and list all the files under "
            "'file'."
        )
    rows = {name: matching_rows(main, other, by, number == name) for name in names}
    if len(names) > 2 and "0" in rows and _is_original(other, rows["0"], rows[names[1]]):
        original = rows.pop("0")
        # Stata's style mlong repeats only the people who had a value missing.
        repeated = pl.DataFrame(rows).select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        rows = {name: each.zip_with(repeated, original) for name, each in rows.items()}
    first, *others = rows.values()
    if any((each.is_null() != first.is_null()).any() for each in others):
        raise StudyError(
            f"{other.name}: people have unequal numbers of imputations. Each needs a row for "
            f"every value of '{column}'; check that no file is missing or cut short."
        )
    return list(rows.values())


def _is_original(other: Extract, zero: pl.Series, first: pl.Series) -> bool:
    """Whether imputation 0 is the data before imputing, as mice, Stata and SPSS write it."""
    return any(
        (raw.values.gather(zero).is_null() & raw.values.gather(first).is_not_null()).any()
        for raw in other.columns.values()
    )
