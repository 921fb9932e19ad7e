"""Files that have a row for each person and imputation."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import polars as pl

from studybase.errors import StudyError
from studybase.ingest.codes import as_group
from studybase.ingest.combine import matching_rows, needed, with_rows
from studybase.ingest.table import Extract, RawColumn
from studybase.ingest.wanted import name_key
from studybase.notes.catalog import imputation as say
from studybase.notes.note import Note

MAX_IMPUTATIONS = 500
FEW_CODES = 3  # for an original's gaps. If there are more, each must be foreign to the copies
MANY_FILLED = 10  # people, so that no copy gives them all one value by chance


def split_imputations(main: Extract, column: str, ids: Sequence[str]) -> Extract:
    """One row for each person. A column that differs between imputations keeps them all.

    People are known by the columns behind `id`, or else by their order within each copy.
    """
    number = as_group(needed(main, column, "to number the imputations").values)
    known_by = (raw.values for name, raw in main.columns.items() if name_key(name) in ids)
    keys = {f"key{at}": values for at, values in enumerate(known_by)}
    rows = pl.DataFrame(keys | {"number": number}).with_row_index("row")
    rows = rows.with_columns(place=pl.int_range(pl.len()).over("number", *keys))
    people = rows.select(*keys, "place").unique(maintain_order=True)

    def rows_of(copy: pl.Series) -> pl.Series:
        own = rows.filter(copy)
        return people.join(own, people.columns, "left", nulls_equal=True, maintain_order="left")[
            "row"
        ]

    found, notes = _rows_by_imputation(main, column, rows_of)
    if not keys and rows["number"].value_counts()["count"].n_unique() > 1:
        raise StudyError(
            f"{main.name}: the copies that '{column}' numbers have unequal numbers of rows, so "
            "their order cannot tell who is who. Give the source an 'id'."
        )
    same, imputed = _columns(main.columns, found)
    return replace(
        main,
        height=people.height,
        columns={name: raw.gather(found[0]) for name, raw in same.items()} | imputed,
        notes=main.notes + notes,
        totals=found[0].is_in(main.totals).arg_true().to_list(),
        parts={},
    )


def join_imputations(
    main: Extract, other: Extract, by: list[str], column: str
) -> tuple[Extract, pl.Series]:
    """As `join`. A column that differs between imputations keeps them all, as its `copies`."""
    rows, notes = _rows_by_imputation(other, column, lambda c: matching_rows(main, other, by, c))
    keys = {name_key(name) for name in (*by, column)}
    same, imputed = _columns(
        {n: c for n, c in other.columns.items() if name_key(n) not in keys}, rows
    )
    for name in imputed:
        if name_key(name) in map(name_key, main.columns):
            raise StudyError(
                f"{other.name}: the imputed column '{name}' is also in {main.name}. Give one of "
                "them another name with 'rename'."
            )
    joined = with_rows(main, replace(other, columns=same, notes=other.notes + notes), by, rows[0])
    return replace(joined, columns=joined.columns | imputed), rows[0].is_null()


def _columns(
    columns: dict[str, RawColumn], rows: list[pl.Series]
) -> tuple[dict[str, RawColumn], dict[str, RawColumn]]:
    """Those that are the same in all imputations, untouched; and the others, with their copies."""
    same, imputed = {}, {}
    for name, raw in columns.items():
        copies = [raw.gather(each) for each in rows]
        if all(_alike(copies[0], each) for each in copies[1:]):
            same[name] = raw
        else:
            imputed[name] = replace(copies[0], copies=copies)
    return same, imputed


def _alike(one: RawColumn, other: RawColumn) -> bool:
    return one.values.equals(other.values) and (
        one.reasons is None or other.reasons is None or one.reasons.equals(other.reasons)
    )


def _rows_by_imputation(
    file: Extract, column: str, rows_of: Callable[[pl.Series], pl.Series]
) -> tuple[list[pl.Series], list[Note]]:
    """For each imputation, each person's row of `file`. `rows_of` picks from the marked rows."""
    number = as_group(needed(file, column, "to number the imputations").values)
    names = sorted(number.drop_nulls().unique(), key=lambda text: (len(text), text))
    misnumbered = StudyError(
        f"{file.name}: '{column}' must give every row's imputation, and there must be from "
        f"2 to {MAX_IMPUTATIONS} of them besides any original. Check 'imputation', and list all "
        "the files under 'file'."
    )
    if number.has_nulls() or not 2 <= len(names) <= MAX_IMPUTATIONS:
        raise misnumbered
    rows, notes = {name: rows_of(number == name) for name in names}, []
    others = [each for name, each in rows.items() if name != "0"]
    columns = (raw for name, raw in file.columns.items() if name_key(name) != name_key(column))
    if "0" in rows and _is_original(columns, rows["0"], others):
        original = rows.pop("0")
        # Stata's style mlong repeats only the people who had a value missing.
        repeated = pl.DataFrame(rows).select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        rows = {name: each.zip_with(repeated, original) for name, each in rows.items()}
        notes.append(say.original_not_pooled(file.name))
    if len(rows) < 2:
        raise misnumbered
    first, *others = rows.values()
    if any((each.is_null() != first.is_null()).any() for each in others):
        raise StudyError(
            f"{file.name}: people have unequal numbers of imputations. Each needs a row for "
            f"every value of '{column}'; check that no file is missing or cut short."
        )
    return list(rows.values()), notes


def _is_original(columns: Iterable[RawColumn], zero: pl.Series, others: list[pl.Series]) -> bool:
    """Whether imputation 0 is the data before imputing, as mice, Stata and SPSS write it."""
    has_more_people = all(zero.count() > each.count() for each in others)
    return has_more_people or any(_has_gaps(raw.values, zero, others) for raw in columns)


def _has_gaps(values: pl.Series, zero: pl.Series, others: list[pl.Series]) -> bool:
    """Whether, where the others differ from it, it has blanks or codes, as no copy would."""
    own, copies = values.gather(zero), [values.gather(each) for each in others]
    differs = [each.is_not_null() & each.ne_missing(own) for each in copies]
    is_filled = pl.select(pl.any_horizontal(differs)).to_series()
    codes, given = own.filter(is_filled), pl.concat(each.filter(is_filled) for each in copies)
    if codes.has_nulls():
        return True
    kinds, is_given = codes.n_unique(), codes.is_in(given.implode())
    if kinds == 1 and all(each.sum() >= MANY_FILLED for each in differs):
        return True  # a code that is a real value too, as 0 may be
    if kinds <= FEW_CODES:
        return not is_given.all()
    return 2 * kinds <= len(codes) and not is_given.any()  # drawn numbers would not recur
