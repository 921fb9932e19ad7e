"""Tests of codes such as ICD's that miss people, where HAS_CODE would not."""

import re
from collections.abc import Callable

import polars as pl

from studybase.expressions.code_lists import (
    CATEGORY,
    DIGITS,
    LETTERED,
    Entry,
    case_matters,
    code_keys,
    codes_in,
    could_hold,
    in_order,
    is_of_codes,
    is_of_diagnoses,
    written_code,
)
from studybase.expressions.operand import Converter, Operand, Search
from studybase.ingest.codes import as_text, match_key, per_value, seem_rounded
from studybase.ingest.numbers import parse_numbers
from studybase.ingest.table import ENCODING_ADVICE
from studybase.notes.catalog import expressions as say
from studybase.notes.note import Note

Order = Callable[[pl.Series, str | float], pl.Series]
_SEVERAL = rf"({LETTERED}|{DIGITS})\s*[-\u2013,;]\s*({LETTERED}|{DIGITS}).*|\w+[.0-9][%*x-]+"
# A code whose letter case may matter: short, with a digit or an inner capital, and not ICD's.
_CASED = r"(?![A-Za-z][0-9]{2}[0-9.xX]*$)(?=.*([0-9]|[a-z][A-Z]))[A-Za-z0-9.]{2,7}"


def check_listed(
    convert: Converter, column: Operand, options: list[Operand], met: pl.Series
) -> None:
    """Warn of codes that = or IN may miss. `met` says which rows equal some option."""
    pattern = f"{_SEVERAL}|{LETTERED}|{DIGITS}|0[0-9]"
    if is_of_diagnoses(column):
        pattern += "|[A-Za-z][0-9][0-9A-Za-z.]+"  # as X7O0, with a letter for a zero
    _check_letter_case(convert, column, options, met)
    if not (codes := [code for each in options if (code := written_code(column, each, pattern))]):
        return
    keep_case, spelled = case_matters(column), as_text(column.values)
    held = spelled.drop_nulls().unique()
    bare, keys = _undotted(held), code_keys(held, keep_case)
    for code in codes:
        listed = pl.Series([code])
        equal = held.filter(keys == code_keys(listed, keep_case)[0])
        is_lettered, start = code[0].isalpha(), _undotted(listed)[0]
        near = held.filter(bare.str.starts_with(start))
        is_impossible = is_lettered or bool(re.fullmatch(_SEVERAL, code))
        is_impossible |= is_of_diagnoses(column) and not bare.str.contains("^[0-9]").any()
        is_impossible = is_impossible and not could_hold(bare, start, as_start=True)
        is_impossible |= code[0] == "0" and column.kind == "text" and _lacks_zeros(held)
        is_expected = equal.is_empty() and (is_impossible or (len(near) > 0 and len(code) > 2))
        if is_lettered or is_expected:
            rows = spelled.is_in(equal.implode()).arg_true()
            convert.searches.append(Search(convert.place, code, rows, is_expected))
        is_nested = is_lettered or (is_of_diagnoses(column) and len(code) > 2)
        below = near if is_nested else near.filter(near.str.starts_with(f"{code}."))
        if len(equal) and len(below) > len(equal) and not keep_case:
            convert.warn(
                say.longer_codes_missed(column.column, code),
                spelled.is_in(below.implode()) & ~met,
            )
    _check_zeros(convert, column, options, met)
    _check_rounded(convert, column, options)
    wanted = "|".join(pl.escape_regex(code) for code in codes if code[0].isalpha())
    _check_shared_cells(convert, column, f"^({wanted})$", met)


def note_ignored_dots(
    convert: Converter, column: Operand, texts: list[str], met: pl.Series
) -> None:
    """Tell of codes that = or IN found only by ignoring a dot."""
    held, written = as_text(column.values).filter(met).unique(), pl.Series(texts)
    respelled = held.filter(~match_key(held).is_in(match_key(written).implode()))
    found = code_keys(written, False).is_in(code_keys(respelled, False).implode())
    if found.any():
        convert.note(say.dots_ignored(column.column, written.filter(found).to_list()))


def _lacks_zeros(held: pl.Series) -> bool:
    return not held.str.starts_with("0").any()


def _check_shared_cells(convert: Converter, column: Operand, regex: str, met: pl.Series) -> None:
    """Warn of cells with several codes that fail a test which one of their codes would pass."""
    spelled = as_text(column.values)
    held = spelled.drop_nulls().unique()
    held = held.filter(held.str.contains(r"(?i)[*,;|/ ][A-Z][0-9]{2}|[A-Z][0-9.]{2,}[*,;|/ +]"))
    passes = codes_in(held).list.eval(pl.element().str.contains(regex)).list.any()
    if passes.any():
        convert.warn(
            say.codes_share_cell(column.column),
            spelled.is_in(held.filter(passes).implode()) & ~met,
        )


def _check_letter_case(
    convert: Converter, column: Operand, options: list[Operand], met: pl.Series
) -> None:
    """Warn if = takes codes such as Read's H33z and H33Z for one, as they differ only in case."""
    codes = [code for each in options if (code := written_code(column, each, _CASED))]
    if codes and (is_of_codes(column) or not column.is_column):
        spelled = as_text(column.values)
        twins = [code.lower() for code in codes if (spelled == code).any()]
        convert.warn(
            say.letter_case_ignored(column.column),
            met & spelled.str.to_lowercase().is_in(twins) & ~spelled.is_in(codes),
        )


def _check_rounded(convert: Converter, column: Operand, options: list[Operand]) -> None:
    """Long codes, such as SNOMED's, do not fit in a Stata float or a spreadsheet's number."""
    if column.is_column and any(written_code(column, each, "[0-9]{8,}") for each in options):
        convert.warn(say.long_codes_rounded(column.column), seem_rounded(column.values))


def _check_zeros(
    convert: Converter, column: Operand, options: list[Operand], met: pl.Series
) -> None:
    bare = [written_code(column, each, "[0-9]{3,}") for each in options if each.kind == "number"]
    if any(bare) and column.kind == "text" and is_of_diagnoses(column):
        spelled = as_text(column.values)
        is_padded = spelled.drop_nulls().str.len_chars().n_unique() == 1
        convert.warn(
            say.zeros_ignored(column.column, is_quoted=False),
            spelled.is_in([f"0{code}" for code in bare if code]) & (not is_padded),
        )
    quoted = [written_code(column, each, DIGITS) for each in options if each.kind == "text"]
    if not any(quoted):
        return
    spelled = as_text(column.values)
    if column.kind == "number":
        # 042 can only be 42, but 0340 may be 034.0 or 340.
        unclear = [code[1:] for code in quoted if re.fullmatch("0[0-9]{3,}", code)]
        convert.warn(
            say.leading_zeros_lost(column.column, "="),
            spelled.is_in(unclear) & is_of_codes(column),
        )
        return
    plain = [each.values[0] for each in options if each.is_literal and each.kind == "text"]
    convert.warn(
        say.zeros_ignored(column.column, is_quoted=True),
        met
        & match_key(spelled).is_in(match_key(pl.Series(quoted)).implode())
        & ~spelled.is_in(plain)
        & ~spelled.str.strip_suffix(".0").is_in(plain),
    )


def check_limit(
    convert: Converter, column: Operand, order: Order, limit: Operand, met: pl.Series
) -> None:
    """Warn if <, <=, > or >= misplaces a code: as text, X849 lies after X84, and 5 after 20."""
    if (code := written_code(column, limit, LETTERED)) and not case_matters(column):
        convert.warn(
            say.codes_out_of_order(column.column, "lettered", [code]),
            (met != _by_block(column, order, code))
            & _undotted(column.values).str.contains("^.[0-9]"),
        )
    elif is_of_diagnoses(column) and (code := written_code(column, limit, DIGITS)):
        is_misplaced = met != _by_block(column, order, code)
        convert.warn(_out_of_order(column, []), is_misplaced & _has_block(column))
    elif column.kind == limit.kind == "text" and (
        code := written_code(column, limit, "[1-9][0-9]?")
    ):
        convert.warn(
            say.numbers_as_text(column.column, code),
            met != order(per_value(as_text(column.values), parse_numbers), float(code)),
        )


def check_range(
    convert: Converter, column: Operand, ends: list[tuple[Order, Operand]], met: pl.Series
) -> None:
    """Warn if two limits in digits misplace a code, as 1623 belongs to the block 162."""
    codes = [written_code(column, end, DIGITS) for _, end in ends]
    if not all(codes):
        return
    low, high = (
        _by_block(column, order, code) for (order, _), code in zip(ends, codes, strict=True)
    )
    # Each limit alone may put a code on the wrong side, and the two together still be right.
    alone = _out_of_order(column, []).at(convert.place)
    convert.row_notes[:] = [each for each in convert.row_notes if each.note != alone]
    convert.warn(_out_of_order(column, codes), (met != (low & high)) & _has_block(column))


def _out_of_order(column: Operand, limits: list[str]) -> Note:
    return say.codes_out_of_order(
        column.column, "digits" if column.kind == "text" else "numbers", limits
    )


def _has_block(column: Operand) -> pl.Series:
    return as_text(column.values).str.contains("^[0-9]{3}")


def _by_block(column: Operand, order: Order, code: str) -> pl.Series:
    """The comparison as a hierarchy reads it: only as many characters count as the limit has."""
    limit = in_order(_undotted(pl.Series([code])))[0]
    blocks = per_value(column.values, lambda each: in_order(_undotted(each)))
    return order(blocks.str.pad_end(len(limit), "0").str.head(len(limit)), limit)


def check_like(convert: Converter, column: Operand, pattern: str, regex: str) -> None:
    """Warn of a LIKE that nobody meets, though somebody has what its author seems to mean."""
    held = as_text(column.values).drop_nulls().unique()
    if re.fullmatch("[A-Za-z][0-9][0-9.]*%?", pattern):
        _check_shared_cells(convert, column, regex, as_text(column.values).str.contains(regex))
    if held.is_empty() or held.str.contains(regex).any():
        return
    if column.kind == "date" and not re.match("[0-9]{4}(%|-)|%-[0-9]{2}-%", pattern):
        convert.note(say.pattern_on_date(column.column, pattern))
        return
    start = _undotted(pl.Series([pattern.rstrip("%")]))[0]
    is_code = re.fullmatch(f"{LETTERED}|{DIGITS}", start)
    is_near = bool(is_code) and _undotted(held).str.starts_with(start).any()
    is_near |= bool(is_code) and start[0] == "0" and _lacks_zeros(held)
    if is_near or re.search(r"[*\[\\|]", pattern) or re.fullmatch(_SEVERAL, pattern.strip("%")):
        convert.note(say.pattern_never_met(column.column, pattern))


def check_text_search(convert: Converter, name: str, arguments: list[Operand]) -> None:
    if len(arguments) == 2 and arguments[1].is_literal and arguments[1].kind == "text":
        sought = arguments[1].values[0]
        plain = pl.escape_regex(sought)
        if regex := {"STARTS_WITH": f"^{plain}", "STRPOS": plain, "REGEXP_LIKE": sought}.get(name):
            check_regex(convert, arguments[0], regex)


def check_regex(convert: Converter, column: Operand, regex: str) -> None:
    """Warn of the cells that fail, and would match in another spelling of their code."""
    if column.is_literal or column.kind not in ("text", "number") or not re.search("[0-9]", regex):
        return
    spelled = as_text(column.values)
    held = spelled.drop_nulls().unique()
    missed = held.filter(~held.str.contains(regex))

    def warn(would_match: pl.Series, note: Note) -> None:
        if would_match.any():
            convert.warn(note, spelled.is_in(missed.filter(would_match).implode()))

    if re.search("(?<![0-9A-Za-z.])0[0-9]", regex) and _lacks_zeros(held):
        padded = missed.str.zfill(held.str.len_chars().sort()[-1])
        warn(
            missed.str.contains("^[0-9]{3,}$") & padded.str.contains(regex),
            say.leading_zeros_lost(column.column, "pattern"),
        )
    if case_matters(column):
        return
    is_lettered = missed.str.contains("^[A-Za-z][0-9]{2}")
    if re.search(r"[A-Za-z]\W{0,2}[0-9]", regex):
        would_match = is_lettered & missed.str.contains(f"(?i){regex}")
        warn(would_match, say.pattern_misses_codes(column.column, "case"))
    if re.search("[A-Za-z][0-9]{2}|[0-9]{3}", regex):
        bare = missed.str.replace(".", "", literal=True)
        dotted = bare.str.replace("^(...)", "${1}.")
        is_code = is_lettered | (missed.str.contains(r"^[0-9]{3}") & is_of_codes(column))
        would_match = is_code & (bare.str.contains(regex) | dotted.str.contains(regex))
        warn(would_match, say.pattern_misses_codes(column.column, "dot"))


def check_dots(convert: Converter, name: str, codes: Operand) -> None:
    if codes.kind == "text" and codes.is_column:
        spelled = as_text(codes.values)
        if spelled.str.contains("^[A-Z][0-9]{3}$").any():
            dotted = spelled.str.contains(r"^[A-Z][0-9]{2}\.[0-9]$")
            convert.warn(say.dots_counted(codes.column, name), dotted)


def check_lost_zeros(
    convert: Converter, column: Operand, held: pl.Series, entries: list[Entry]
) -> None:
    """`held` are the distinct values of a column of whole numbers that HAS_CODE searches."""
    wanted = [entry.first for entry in entries if entry.first.isdigit() and entry.stem >= CATEGORY]
    has_short = (held.str.len_chars().eq(2) & ~held.is_in(["77", "88", "99"])).any()
    if wanted and (has_short or any(code.startswith("0") for code in wanted)):
        convert.note(say.leading_zeros_lost(column.column, "HAS_CODE"))


def _undotted(values: pl.Series) -> pl.Series:
    return per_value(
        values, lambda each: as_text(each).str.to_uppercase().str.replace_all("[. ]", "")
    )


def check_words(
    convert: Converter, left: Operand, texts: list[str], wanted: list[str], keys: pl.Series
) -> None:
    """A list of codes may well name some that nobody has, but a word is likely misspelled."""
    for text, key in zip(texts, wanted, strict=True):
        is_word = not text.isascii() or re.search("[A-Za-z]{4}", text)
        if is_word and key != "null" and not (keys == key).any():
            if left.description.guessed_encoding and not text.isascii():
                raise convert.error(f"{left.name} never holds '{text}'. {ENCODING_ADVICE}")
            convert.note(say.word_never_found(left.column, text))


def check_spellings(convert: Converter, left: Operand, texts: list[str], keys: pl.Series) -> None:
    """'0420' and '420' are one number, but different diagnoses."""
    numeric = pl.Series(texts).filter(parse_numbers(pl.Series(texts)).is_not_null())
    if numeric.is_empty():
        return
    spelled = as_text(left.values)
    exact = spelled.is_in(numeric.implode())
    convert.fault(
        f"{left.name} spells one number in two ways, as 042 and 42. If they are one code, compare "
        "it with a number, without quotes; if they differ, use LIKE.",
        keys.is_in(keys.filter(exact).unique().implode()) & ~exact,
        left.values,
    )


def check_mapped_zeros(convert: Converter, column: Operand, listed: list[str]) -> None:
    """A `map` or `missing` takes 0389 for 389, and as diagnoses they differ."""
    long_code = r"^0*([1-9][0-9]{2,})$"
    numbers = pl.Series(listed, dtype=pl.String).str.extract(long_code).drop_nulls()
    if column.kind != "text" or numbers.is_empty():
        return
    spelled = as_text(column.values)
    held = spelled.filter(convert.live).drop_nulls().unique()
    number, is_listed = held.str.extract(long_code), held.is_in(listed)
    is_near = number.is_in(numbers.implode()) & ~is_listed
    has_twin = number.is_in(number.filter(is_listed).drop_nulls().implode())
    convert.fault(
        f"{column.name} has codes that differ only by leading zeros, as 0389 and 389 do, and "
        "only one of them is listed. Add the other, in quotes, to 'map' or 'missing'.",
        spelled.is_in(held.filter(is_near & has_twin).implode()),
        column.values,
    )
    # In a column of one width, the zeros are only padding.
    if is_of_diagnoses(column) and held.str.len_chars().n_unique() > 1:
        unsure = held.filter(is_near & ~has_twin)
        convert.warn(say.map_ignores_zeros(column.column), spelled.is_in(unsure.implode()))
