"""A value in an expression, its conversion to another type, and what is noted of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from studybase.errors import StudyError
from studybase.ingest import dates
from studybase.ingest.codes import as_text, examples, match_key, per_value, where, widened
from studybase.ingest.numbers import parse_numbers
from studybase.ingest.table import Description
from studybase.notes.note import Note

_TRUTHS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y"), True),
    **dict.fromkeys(("0", "false", "f", "no", "n"), False),
}
DATES_ADVICE = "If it holds dates as numbers, say which kind under 'dates' beside 'file'."


@dataclass(frozen=True)
class Operand:
    values: pl.Series  # of length 1 for a literal
    column: str = ""  # the name of the one that it is, or only respells
    literal: str = ""  # as it is written, if it is one
    reasons: pl.Series | None = None
    description: Description = field(default_factory=Description)
    levels: tuple[str, ...] = ()  # the only text that it can hold, where that is known

    @property
    def is_literal(self) -> bool:
        return bool(self.literal)

    @property
    def is_column(self) -> bool:
        return bool(self.column)

    @property
    def name(self) -> str:
        """As errors call it."""
        return f"'{self.column}'" if self.column else self.literal or "the value"

    @property
    def kind(self) -> str:
        dtype = self.values.dtype
        if not self.levels and self.values.null_count() == len(self.values):
            return "null"
        if dtype in (pl.Date, pl.Datetime):
            return "date"
        return "truth" if dtype == pl.Boolean else "number" if dtype.is_numeric() else "text"

    @property
    def apparent_kind(self) -> str:
        """As `kind`, but text that is mostly numbers or dates counts as those."""
        if self.kind != "text":
            return self.kind
        distinct = as_text(self.values).drop_nulls().unique()
        for kind, parse in (("date", dates.parse_iso), ("number", parse_numbers)):
            if len(distinct) and 2 * parse(distinct).count() >= len(distinct):
                return kind
        return "text"


@dataclass(frozen=True)
class Fault:
    """Rows whose value is unusable. It is an error only if one of them is in the study."""

    message: str
    rows: pl.Series
    values: pl.Series | None = None

    def among(self, rows: pl.Series) -> StudyError | None:
        found = self.rows & rows
        if not found.any():
            return None
        count, first = int(found.sum()), found.arg_true()[0] + 1
        shown = "" if self.values is None else f": {examples(self.values.filter(found))}"
        where_found = f"record {first:,}" + (f" and {count - 1:,} more" if count > 1 else "")
        return StudyError(self.message, f"Found in {where_found}{shown}.")


@dataclass(frozen=True)
class RowNote:
    """A note on some rows, which is raised only if some of them are in the study."""

    note: Note  # a warning, or else the reason of a counted change
    rows: pl.Series
    least_share: float = 0  # of the people in the study, below which it does not matter
    # Other rows that show the fault. The note falls if the study leaves out all of one set.
    signs: tuple[pl.Series, ...] = ()

    @property
    def stands(self) -> bool:
        return all(sign.any() for sign in self.signs)

    def within(self, rows: pl.Series, signs_too: bool = True) -> "RowNote":
        signs = tuple(sign & rows for sign in self.signs) if signs_too else self.signs
        return replace(self, rows=self.rows & rows, signs=signs)


@dataclass(frozen=True)
class Search:
    """The rows in which a listed code or range was found."""

    place: str
    code: str
    positions: pl.Series
    is_expected: bool  # whether to warn if nobody has it


@dataclass(frozen=True)
class Converter:
    """Converts operands, and notes a fault for each row that will not convert."""

    place: str
    live: pl.Series  # the rows that reach this part of the expression
    faults: list[Fault] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    row_notes: list[RowNote] = field(default_factory=list)
    searches: list[Search] = field(default_factory=list)
    blanks_differ: bool = False  # whether a blank is unequal to every value, as in SAS and Stata
    texts: tuple[str, ...] = ()  # all the quoted text in the expression

    def aside(self, blanks_differ: bool = False) -> "Converter":
        """For a second look at an expression, whose faults and notes are not kept."""
        return Converter(self.place, self.live, blanks_differ=blanks_differ)

    def within(self, rows: pl.Series) -> "Converter":
        return replace(self, live=self.live & rows.fill_null(False))

    def error(self, text: str, private: str = "") -> StudyError:
        return StudyError(f"{self.place}: {text}", private)

    def fault(self, text: str, rows: pl.Series, values: pl.Series | None = None) -> None:
        rows = self.full(rows).fill_null(False) & self.live
        if rows.any():
            shown = None if values is None else self.full(values)
            self.faults.append(Fault(f"{self.place}: {text}", rows, shown))

    def note(self, note: Note) -> None:
        """Of the expression as a whole."""
        self.notes.append(note.at(self.place))

    def warn(
        self, note: Note, rows: pl.Series, least_share: float = 0, signs: Sequence[pl.Series] = ()
    ) -> None:
        if (rows := self.full(rows).fill_null(False) & self.live).any():
            live_signs = tuple(sign & self.live for sign in signs)
            self.row_notes.append(RowNote(note.at(self.place), rows, least_share, live_signs))

    def count(self, reason: Note, rows: pl.Series) -> None:
        if (rows := self.full(rows).fill_null(False) & self.live).any():
            self.row_notes.append(RowNote(reason, rows))

    def full(self, values: pl.Series) -> pl.Series:
        """A literal's value for every row."""
        return values if len(values) == len(self.live) else values.new_from_index(0, len(self.live))

    def numbers(self, operand: Operand, advice: str = "") -> pl.Series:
        values = operand.values
        if operand.kind == "date":
            raise self.error(
                f"{operand.name} is a date, and a number is needed. Take YEAR() of it, or "
                "subtract another date for the days between."
            )
        if operand.kind != "text":
            return widened(values)
        advice = advice or "Correct the file, or turn such values into NULL with NULLIF or CASE."
        parsed = per_value(as_text(values), parse_numbers)
        return self._checked(operand, parsed, "a number", advice)

    def refuse_numbered_labels(self, operand: Operand) -> None:
        """Stata's `encode` and R's factors number the values 0, 1, 2 as 1, 2, 3."""
        if not (labels := operand.description.labels):
            return
        codes, words = (
            parse_numbers(pl.Series(each, dtype=pl.String))
            for each in (list(labels), list(labels.values()))
        )
        if 2 * words.count() > len(words) and (codes != words).any():
            raise self.error(
                f"{operand.name} has labels that are numbers, and they differ from its codes. Add "
                "_label to its name to use the labels, or + 0 to use the codes."
            )

    def integers(self, operand: Operand) -> pl.Series | None:
        """The values if all are whole, with every digit of a long id."""
        values = operand.values
        if values.dtype.is_float() or operand.kind == "date":
            return None
        whole = (as_text(values) if operand.kind == "text" else values).cast(pl.Int64, strict=False)
        return whole if whole.count() == values.count() else None

    def moments(self, operand: Operand) -> pl.Series:
        if operand.kind == "date":
            return operand.values
        if operand.kind == "null":
            return _nulls(operand, pl.Date)
        if operand.kind != "text":
            advice = "Write a date as '2012-01-31'." if operand.is_literal else DATES_ADVICE
            raise self.error(f"{operand.name} is a number, and a date is needed. {advice}")
        text = as_text(operand.values).str.replace("^(.{10}) ", "${1}T")
        advice = (
            "Write it as '2012-01-31'."
            if operand.is_literal
            else "Correct the file, turn such values into NULL with CASE, or check 'date_order' "
            "and 'dates' beside 'file'."
        )
        return self._checked(operand, per_value(text, dates.parse_iso), "a date", advice)

    def truths(self, operand: Operand) -> pl.Series:
        if operand.kind in ("truth", "null"):
            return operand.values if operand.kind == "truth" else _nulls(operand, pl.Boolean)
        parsed = per_value(
            operand.values,
            lambda each: match_key(each).replace_strict(
                _TRUTHS, default=None, return_dtype=pl.Boolean
            ),
        )
        advice = "Write a comparison, such as 'status = 2'."
        return self._checked(operand, parsed, "true or false (1 or 0, yes or no)", advice)

    def _checked(self, operand: Operand, parsed: pl.Series, kind: str, advice: str) -> pl.Series:
        failed = parsed.is_null() & operand.values.is_not_null()
        if operand.is_literal and failed.any():
            raise self.error(f"{operand.name} is not {kind}. {advice}")
        self.fault(
            f"{operand.name} has a value that is not {kind}. {advice}", failed, operand.values
        )
        return parsed

    def alike(self, operands: list[Operand], kind: str) -> list[pl.Series]:
        """The operands as one type."""
        if kind == "date":
            moments = [self.moments(operand) for operand in operands]
            timed = any(each.dtype == pl.Datetime for each in moments)
            return [each.cast(pl.Datetime("us")) if timed else each for each in moments]
        if kind == "truth":
            return [self.truths(operand) for operand in operands]
        if kind != "number":
            return [as_text(operand.values) for operand in operands]
        whole = [found for each in operands if (found := self.integers(each)) is not None]
        return whole if len(whole) == len(operands) else [self.numbers(each) for each in operands]

    def branches(self, operands: list[Operand]) -> list[pl.Series]:
        """Alternative results as one type: text if any is, so that no value is lost."""
        kinds = {operand.kind for operand in operands} - {"null"}
        if "date" in kinds and kinds & {"number", "truth"}:
            raise self.error(f"mixes dates and numbers. {DATES_ADVICE}")
        kind = next((k for k in ("text", "date", "number", "truth") if k in kinds), "text")
        return [self.full(each) for each in self.alike(operands, kind)]


def _nulls(like: Operand, dtype: type[pl.DataType]) -> pl.Series:
    return pl.repeat(None, len(like.values), dtype=dtype, eager=True)


def known(values: pl.Series) -> pl.Series:
    """A result such as 0 / 0 is missing; polars would rank it above every number."""
    return where(values.is_nan(), None, values) if values.dtype.is_float() else values
