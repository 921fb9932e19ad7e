"""Stack the files of a table, and join one table to another."""

from dataclasses import replace
from itertools import accumulate

import polars as pl

from studybase.errors import StudyError, suggest
from studybase.ingest.codes import (
    as_group,
    as_identifier,
    as_text,
    examples,
    keys_of,
    lost_digits,
    match_key,
    seem_rounded,
    widened,
)
from studybase.ingest.table import Description, Extract, Metadata, RawColumn, Table
from studybase.ingest.wanted import name_key
from studybase.notes.catalog.sources import rows_not_summed
from studybase.notes.note import People

LOST_DIGITS = (
    "has numbers too long to have been saved exactly, so their last digits are lost. "
    "Export the column as text."
)


def stack(extracts: list[Extract]) -> Extract:
    if len(extracts) == 1:
        return extracts[0]
    names = {name_key(name): name for each in reversed(extracts) for name in each.columns}
    columns = {}
    for name in names.values():
        parts = [needed(each, name, "as the files stacked with it have") for each in extracts]
        columns[name] = _stacked(name, parts, [each.name for each in extracts])
    starts = list(accumulate((each.height for each in extracts), initial=0))
    return Extract(
        ", ".join(each.name for each in extracts),
        starts[-1],
        columns,
        extracts[0].available,
        notes=[note for each in extracts for note in each.notes],
        totals=[starts[at] + row for at, each in enumerate(extracts) for row in each.totals],
        parts={each.name: each.height for each in extracts},
    )


def _find(extract: Extract, name: str) -> str | None:
    return next((each for each in extract.columns if name_key(each) == name_key(name)), None)


def needed(extract: Extract, name: str, why: str) -> RawColumn:
    if (found := _find(extract, name)) is None:
        raise StudyError(
            f"{extract.name}: there is no column '{name}', {why}. If it has another name in "
            "this file, give that under 'rename'.",
            suggest(name, extract.available).strip(),
        )
    return extract.columns[found]


def _stacked(name: str, parts: list[RawColumn], files: list[str]) -> RawColumn:
    values = [part.values for part in parts]
    used = {file: each.dtype for file, each in zip(files, values, strict=True) if each.count()}
    dated = [file for file, kind in used.items() if kind.is_temporal()]
    numeric = [file for file, kind in used.items() if kind.is_numeric()]
    if dated and numeric:
        raise StudyError(
            f"{numeric[0]}: column '{name}' holds numbers, and in {dated[0]} it holds dates. "
            "Say what kind of date the numbers are, under 'dates'."
        )
    kinds = set(used.values())
    if len(kinds) == 1:
        values = [each.cast(next(iter(kinds))) for each in values]
    elif numeric and all(kind.is_float() for kind in kinds):
        values = [widened(each) for each in values]
    else:
        values = [
            as_text(v.cast(pl.Int8) if numeric and v.dtype == pl.Boolean else v) for v in values
        ]
    reasons = None
    if any(part.reasons is not None for part in parts):
        reasons = pl.concat(
            pl.Series(dtype=pl.String).clear(len(p.values)) if p.reasons is None else p.reasons
            for p in parts
        )
    problem = next((part.problem for part in parts if part.problem), None)
    return RawColumn(pl.concat(values), reasons, _merged(name, parts, files), problem)


def _merged(name: str, parts: list[RawColumn], files: list[str]) -> Description:
    labels: dict[str, str] = {}
    for part, file in zip(parts, files, strict=True):
        own = part.description.labels
        shared = [code for code in own if code in labels]
        if keys_of(own[code] for code in shared) != keys_of(labels[code] for code in shared):
            raise StudyError(
                f"{file}: column '{name}' labels its codes differently from the files before it, "
                "so they may not mean the same. Make each file a source of its own."
            )
        labels |= own
    guessed = any(part.description.guessed_encoding for part in parts)
    grouped = any(part.description.seems_grouped for part in parts)
    title = parts[0].description.title
    return Description(title=title, labels=labels, guessed_encoding=guessed, seems_grouped=grouped)


def join(main: Extract, other: Extract, by: list[str]) -> tuple[Extract, pl.Series]:
    """A left join, and the rows that found no match."""
    rows = matching_rows(main, other, by)
    return with_rows(main, other, by, rows), rows.is_null()


def rows_by_owner(main: Extract, other: Extract, by: list[str]) -> tuple[pl.Series, Metadata]:
    """For each row of `main`, the list of its rows in `other`; null if its key is missing."""
    left, right = _key_frames(main, other, by)
    keys, joined = left.columns, Table.of(other)
    right = right.with_columns(joined.frame.collect().to_struct("rows"))
    owned = right.join(left, on=keys, how="semi", maintain_order="left")
    if owned.is_empty():
        raise _no_match(main, other, by)
    lists = left.join(owned.group_by(keys).agg("rows"), keys, "left", maintain_order="left")
    has_key = pl.all_horizontal(pl.col(keys).is_not_null())
    lists = lists.select(pl.when(has_key).then(pl.col("rows").fill_null([])))
    if spare := other.height - owned.height:
        notes = [*other.notes, rows_not_summed(People(spare)).at(other.name)]
        return lists.to_series(), joined.metadata.model_copy(update={"notes": notes})
    return lists.to_series(), joined.metadata


def with_rows(main: Extract, other: Extract, by: list[str], rows: pl.Series) -> Extract:
    """`main`, with the columns of `other` taken from the given row for each of its own."""
    columns = dict(main.columns)
    for name, column in other.columns.items():
        if name_key(name) in map(name_key, by):
            continue
        taken = column.gather(rows)
        if (twin := _find(main, name)) is None:
            columns[name] = taken
        elif (
            match_key(taken.values).ne_missing(match_key(columns[twin].values)).filter(rows >= 0)
        ).any():
            raise StudyError(
                f"{other.name}: column '{name}' is also in {main.name}, with other values. "
                "Give one of them another name with 'rename'."
            )
    return replace(
        main,
        name=f"{main.name}, {other.name}",
        columns=columns,
        available=main.available + other.available,
        notes=main.notes + other.notes,
    )


def matching_rows(
    main: Extract, other: Extract, by: list[str], among: pl.Series | bool = True
) -> pl.Series:
    """For each row of `main`, its row in `other`, or in those of its rows that are marked."""
    left, right = _key_frames(main, other, by)
    right = right.with_row_index("row").filter(among).drop_nulls()
    if (repeated := right.drop("row").is_duplicated()).any():
        keys = right.filter(repeated).select(pl.concat_str(left.columns, separator=" "))
        raise StudyError(
            f"{other.name}: the key {', '.join(by)} is repeated, so the join would count people "
            "twice. Add columns to 'by', or keep one row for each key. If the rows are "
            "imputations, name their column under 'imputation'. To add them up, use 'sum'.",
            f"Repeated: {examples(keys.to_series())}.",
        )
    rows = left.join(right, on=left.columns, how="left", maintain_order="left")["row"]
    if main.height and not rows.count():
        raise _no_match(main, other, by)
    return rows


def _no_match(main: Extract, other: Extract, by: list[str]) -> StudyError:
    return StudyError(
        f"{other.name}: no row matches {main.name} by {', '.join(by)}. Check that the files "
        "are of the same people and years."
    )


def _key_frames(main: Extract, other: Extract, by: list[str]) -> list[pl.DataFrame]:
    pairs = {f"key{at}": _keys(main, other, name) for at, name in enumerate(by)}
    return [pl.DataFrame({key: pair[side] for key, pair in pairs.items()}) for side in (0, 1)]


def _keys(main: Extract, other: Extract, name: str) -> list[pl.Series]:
    sides = [needed(each, name, "to join by").values for each in (main, other)]
    for extract, values, theirs in zip((main, other), sides, sides[::-1], strict=True):
        is_rounded = seem_rounded(values).any() and not seem_rounded(theirs).any()
        # If they find every key of the other file, they were whole after all.
        is_rounded = is_rounded and not as_group(theirs).is_in(as_group(values).implode()).all()
        if lost_digits(values).any() or is_rounded:
            raise StudyError(f"{extract.name}: column '{name}' {LOST_DIGITS}")
    exact, loose = [as_identifier(each) for each in sides], [as_group(each) for each in sides]
    # "007" matches 7, unless leading zeros tell people apart within a file.
    zeros_matter = any(a.n_unique() != b.n_unique() for a, b in zip(exact, loose, strict=True))
    return exact if zeros_matter else loose
