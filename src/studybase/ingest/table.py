"""A source's columns as read, before any is given a meaning."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl
from pydantic import BaseModel

from studybase.errors import StudyError, suggest
from studybase.ingest.wanted import Wanted, name_key
from studybase.notes.note import Note
from studybase.study.source import DataFile

ROW_GROUP = 32_768  # rows; a survey's replicate weights are read back in blocks of this size
MAX_COLUMNS = 40_000
ENCODING_ADVICE = (
    "The file is not UTF-8 and was read as Windows-1252; if it is in another code page, "
    "name that with 'encoding'."
)
ONE_COLUMN_ADVICE = (
    "The file was read as one column; if it has more, give its 'delimiter' or, for fixed-width "
    "text, its 'setup' or 'layout'."
)


class Description(BaseModel):
    title: str = ""
    labels: dict[str, str] = {}  # by code, or by a missing value's reason
    guessed_encoding: bool = False
    seems_grouped: bool = False  # its dots were read as decimals, and may part thousands


@dataclass(frozen=True)
class RawColumn:
    values: pl.Series
    # Why a value is null, where the file says: ".a", an SPSS user-missing code, or "NA".
    reasons: pl.Series | None = None
    description: Description = field(default_factory=Description)
    problem: StudyError | None = None  # an ambiguity, which blocks only a study that uses it
    copies: Sequence["RawColumn"] = ()  # of a column that was imputed: one for each imputation

    def gather(self, rows: pl.Series) -> "RawColumn":
        reasons = None if self.reasons is None else self.reasons.gather(rows)
        return replace(self, values=self.values.gather(rows), reasons=reasons)


@dataclass(frozen=True)
class Extract:
    """The wanted columns of a file, or of several combined."""

    name: str
    height: int
    columns: dict[str, RawColumn]
    available: list[str]  # every column's name, wanted or not
    notes: list[Note] = field(default_factory=list)  # of what was left out or filled in
    totals: list[int] = field(default_factory=list)  # rows with a word such as Total
    parts: dict[str, int] = field(default_factory=dict)  # the height of each stacked file


class Metadata(BaseModel):
    files: str
    height: int
    columns: dict[str, Description]
    available: list[str]
    joined: list[str] = []
    notes: list[Note] = []
    totals: list[int] = []
    parts: dict[str, int] = {}
    imputations: dict[str, int] = {}  # how many each imputed column has
    many: dict[int, "Metadata"] = {}  # of each joined file with many rows a person, by its place
    packed: list[int] = []  # in a written table, the positions of floats stored as integers


@dataclass(frozen=True)
class Table:
    frame: pl.LazyFrame
    metadata: Metadata
    copy: int | None = None  # the imputation that its imputed columns are read from

    @classmethod
    def of(cls, extract: Extract, unmatched: Sequence[tuple[str, pl.Series]] = ()) -> Self:
        """`unmatched` holds each joined file's name, and the rows that it has no match for."""
        stored = {_ROW: pl.int_range(extract.height, eager=True)}
        for name, column in extract.columns.items():
            copies = {_COPY.format(at) + name: each for at, each in enumerate(column.copies)}
            for key, each in (copies or {name: column}).items():
                stored[key] = each.values
                if each.reasons is not None:
                    stored[_REASON + key] = each.reasons
        stored |= {f"{_UNMATCHED}{index}": rows for index, (_, rows) in enumerate(unmatched)}
        metadata = Metadata(
            files=extract.name,
            height=extract.height,
            columns={name: column.description for name, column in extract.columns.items()},
            available=extract.available,
            notes=extract.notes,
            totals=extract.totals,
            parts=extract.parts,
            joined=[name for name, _ in unmatched],
            imputations={name: len(c.copies) for name, c in extract.columns.items() if c.copies},
        )
        return cls(pl.DataFrame(stored).lazy(), metadata)

    def write(self, records: Path, metadata: Path) -> None:
        """Whole numbers take a third of the time and space as integers."""
        columns = self.frame.collect().get_columns()
        packed = [at for at, column in enumerate(columns) if _fits_integers(column)]
        self.frame.with_columns(pl.nth(packed).cast(pl.Int32)).sink_parquet(
            records, compression="lz4", row_group_size=ROW_GROUP
        )
        described = self.metadata.model_copy(update={"packed": packed})
        metadata.write_text(described.model_dump_json(indent=1), encoding="utf-8")

    @classmethod
    def read(cls, records: Path, metadata: Path) -> Self:
        described = Metadata.model_validate_json(metadata.read_bytes())
        frame = pl.scan_parquet(records, glob=False)
        frame = frame.with_columns(pl.nth(described.packed).cast(pl.Float64))
        return cls(frame, described.model_copy(update={"packed": []}))

    def column(self, name: str) -> RawColumn:
        key = name
        if name in self.metadata.imputations:
            if self.copy is None:
                raise StudyError(
                    f"{self.metadata.files}: column '{name}' differs between imputations, so it "
                    "can only make a variable. To choose people by it, use that variable in "
                    "'include' or in an analysis's 'where'."
                )
            key = _COPY.format(self.copy) + name
        has_reasons = _REASON + key in self.frame.collect_schema()
        reasons = self._stored(_REASON + key) if has_reasons else None
        return RawColumn(self._stored(key), reasons, self.metadata.columns[name])

    def with_column(self, name: str, values: pl.Series) -> Self:
        columns, available = self.metadata.columns, self.metadata.available
        update = {"columns": columns | {name: Description()}, "available": [*available, name]}
        frame = self.frame.with_columns(values.alias(name))
        return replace(self, frame=frame, metadata=self.metadata.model_copy(update=update))

    def with_many_rows(self, number: int, lists: pl.Series, described: Metadata) -> Self:
        """Each row also holds the list of its rows in a joined file; null if it has no key."""
        update = {
            "many": self.metadata.many | {number: described},
            "notes": self.metadata.notes + described.notes,
        }
        frame = self.frame.with_columns(lists.alias(f"{_MANY}{number}"))
        return replace(self, frame=frame, metadata=self.metadata.model_copy(update=update))

    def many_rows(self, number: int) -> tuple["Table", pl.Series, pl.Series]:
        """Those rows as a table, the row of this one that owns each, and who has a key."""
        lists = self._stored(f"{_MANY}{number}")
        owned = lists.alias("rows").to_frame().with_row_index("owner")
        owned = owned.filter(pl.col("rows").list.len() > 0).explode("rows")
        described = self.metadata.many[number].model_copy(update={"height": owned.height})
        table = Table(owned["rows"].struct.unnest().lazy(), described)
        return table, owned["owner"], lists.is_not_null()

    def unmatched(self) -> Iterable[tuple[str, pl.Series]]:
        for index, name in enumerate(self.metadata.joined):
            yield name, self._stored(f"{_UNMATCHED}{index}")

    def _stored(self, name: str) -> pl.Series:
        # By position, since polars takes a name such as "*" for a pattern.
        position = self.frame.collect_schema().names().index(name)
        return self.frame.select(pl.nth(position)).collect().to_series()


def _fits_integers(column: pl.Series) -> bool:
    if column.dtype != pl.Float64:
        return False
    values = column.drop_nulls().to_numpy()
    with np.errstate(invalid="ignore"):
        again = values.astype(np.int32).astype(float)
    return np.array_equal(again.view(np.int64), values.view(np.int64))  # so that -0.0 stays too


# Column names are trimmed as they are read, so none starts with a space.
_ROW, _REASON, _UNMATCHED, _COPY = " row", " reason ", " unmatched ", " copy {} "
_MANY = " many "


@dataclass(frozen=True)
class Request:
    """What is asked of one file."""

    name: str
    settings: DataFile
    wanted: Wanted

    def error(self, text: str, private: str = "", keys: Sequence[str] = ()) -> StudyError:
        return StudyError(f"{self.name}: {text}", private, keys)

    def with_keys(self, **keys: object) -> "Request":
        return replace(self, settings=self.settings.model_copy(update=keys))

    def renamed(self, header: Sequence[str]) -> list[str]:
        if len(header) > MAX_COLUMNS:
            raise self.error(f"more than the limit of {MAX_COLUMNS:,} columns. Export fewer.")
        names = [" ".join(name.split()) for name in header]
        for old, new in self.settings.rename.items():
            key = name_key(old)
            exact = old in names
            names = [new if n == old or (not exact and name_key(n) == key) else n for n in names]
        return names

    def choose(self, header: Sequence[str]) -> dict[int, str]:
        """The position and name of each wanted column."""
        names = self.renamed(header)
        self._check_declared(names)
        alike: dict[str, list[int]] = {}
        for position, name in enumerate(names):
            if name in self.wanted:
                alike.setdefault(name_key(name), []).append(position)
        if not self.wanted.names:
            return {
                position: names[position] + (f" ({copy})" if copy > 1 else "")
                for positions in alike.values()
                for copy, position in enumerate(positions, 1)
            }
        return {(at := self._only(names, positions)): names[at] for positions in alike.values()}

    def _only(self, names: list[str], positions: list[int]) -> int:
        exact = [position for position in positions if names[position] in self.wanted.names]
        if len(positions) > 1 and len(exact) != 1:
            raise self.error(
                f"{len(positions)} columns are named '{names[positions[0]]}'. Give them different "
                "names in the file, or with 'rename' if they differ in letter case."
            )
        return (exact or positions)[0]

    def _check_declared(self, names: list[str]) -> None:
        keys = set(map(name_key, names))
        for key, declared in (("dates", self.settings.dates), ("text", self.settings.text)):
            for name in declared:
                if name_key(name) not in keys:
                    raise self.error(
                        f"'{key}' names '{name}', and there is no such column.",
                        suggest(name, names).strip(),
                        keys=[key],
                    )
