"""Propose a study's variables: the columns that the registry and every wave share."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from studybase.harmonize.age_bands import OLDEST, SPARE_CODES, bands_in
from studybase.ingest.codebook import kind_of
from studybase.ingest.codes import NO_ANSWER, as_text, keys_of, labels_of
from studybase.ingest.table import Extract, RawColumn
from studybase.ingest.wanted import name_key
from studybase.starter.recognised import Recognised, first, numbers_in

MAX_LEVELS = 20
MAX_VARIABLES = 30
AGE = ("age", "ageyrs", "age_years", "age_yrs", "idade", "edad")
_SEX = ("sex", "gender", "sexo", "sexe")
_SEXES = {"m": "Male", "male": "Male", "f": "Female", "female": "Female"}
_UNKNOWN = re.compile(NO_ANSWER)


@dataclass(frozen=True)
class Proposed:
    name: str
    definition: dict[str, object]
    columns: list[str | dict[str, object]]  # its entry under `columns` in each source
    used: list[str]  # the column in each source
    remarks: dict[int, str] = field(default_factory=dict)  # by the source's position

    @property
    def levels(self) -> list[str]:
        levels = self.definition.get("levels")
        return levels if isinstance(levels, list) else []


def propose(
    extracts: list[Extract], surveys: list[Recognised], taken: set[str]
) -> Iterator[Proposed]:
    """`extracts` starts with the cases; `taken` holds the columns that have another use."""
    names = set[str]()
    for column in extracts[0].columns:
        name, found = _counterparts(column, extracts, surveys)
        kinds = {kind_of(e.columns[c].values) for e, c in zip(extracts, found, strict=False)}
        is_mixed = name == "age" and len(kinds) > 1
        if is_mixed or all(map(_is_in_bands, extracts, found)):  # for ages.py to propose
            continue
        if len(found) < len(extracts) or column in taken or name in names:
            continue
        if kinds <= {"number", "text", "true or false"} and len(names) < MAX_VARIABLES:
            columns = [e.columns[c] for e, c in zip(extracts, found, strict=True)]
            if proposed := _variable(name, found, columns, [None, *surveys]):
                names.add(name)
                yield proposed


def _counterparts(
    column: str, extracts: list[Extract], surveys: list[Recognised]
) -> tuple[str, list[str]]:
    name, found = variable_name(column), [column]
    for extract, survey in zip(extracts[1:], surveys, strict=True):
        known = {"age": (survey.age, *AGE), "sex": (survey.sex, *_SEX)}.get(name, ())
        words = list(filter(None, known))
        found += filter(None, [first(extract, *words, column) or _by_title(extract, words)])
    return name, found


def variable_name(column: str) -> str:
    key = name_key(column)
    name = re.sub(r"\W+", "_", key).strip("_")[:60]
    name = "age" if key in AGE else "sex" if key in _SEX else name
    return name if name[:1].isalpha() and name != "null" else f"v_{name}"


def is_age(extract: Extract, name: str) -> bool:
    """Whether a column's name or label speaks of age, in any form."""
    words = f"{name} {extract.columns[name].description.title}".lower()
    return bool(re.search(r"(?<![a-z])(age(?!n)|idade|edad)", words))


def _is_in_bands(extract: Extract, name: str) -> bool:
    values = extract.columns[name].values
    if not is_age(extract, name) or kind_of(values) != "text":
        return False
    return bool(
        bands_in([each for each in values.drop_nulls().unique() if re.search("[0-9]", each)])
    )


def _by_title(extract: Extract, words: list[str]) -> str | None:
    """The only column whose label starts with one of these words."""
    found = [
        name
        for name, column in extract.columns.items()
        if re.split(r"\W", column.description.title.lower())[0] in words
    ]
    return found[0] if len(found) == 1 else None


def _variable(
    name: str, found: list[str], columns: list[RawColumn], surveys: list[Recognised | None]
) -> Proposed | None:
    plain = name.capitalize() if name in ("age", "sex") else found[0]
    definition: dict[str, object] = {"label": columns[0].description.title or plain}
    missing = [survey.missing.get(name, []) if survey else [] for survey in surveys]
    if name == "age" and holds_ages(columns[-1]) and not holds_ages(columns[0]):
        return None  # the codes of bands, perhaps
    if _is_number(columns) or (name == "age" and all(map(holds_ages, columns))):
        if name == "age" and (tops := [s.top_age for s in surveys if s and s.top_age]):
            definition["top_code"] = min(tops)
        entries = [number_entry(*each) for each in zip(found, columns, missing, strict=True)]
        coded = [at for at, column in enumerate(columns) if name == "age" and _is_coded(column)]
        return Proposed(
            name,
            definition,
            ["TODO" if at in coded else entry for at, entry in enumerate(entries)],
            found,
            {at: f"{found[at]} is not in years: write an expression that is" for at in coded},
        )
    if any(column.values.drop_nulls().n_unique() > MAX_LEVELS for column in columns):
        return None
    meanings = [
        _meanings(column, name, bool(survey and survey.sex == source))
        for column, survey, source in zip(columns, surveys, found, strict=True)
    ]
    worded = next((m for m in meanings if not all(map(_is_code, m.values()))), meanings[0])
    words = [word for word in worded.values() if not _UNKNOWN.fullmatch(word)]
    levels = list(dict(zip(keys_of(words), words, strict=True)).values())
    definition["levels"] = levels or ["TODO"]
    entries = [_level_entry(*each, levels) for each in zip(found, meanings, missing, strict=True)]
    return Proposed(name, definition, entries, found)


def _is_coded(age: RawColumn) -> bool:
    """Death certificates often put a digit for the unit before the age, as NEISS does."""
    values = age.values.drop_nulls().cast(pl.Float64, strict=False)
    beyond = values.filter(values > OLDEST)
    return 2 * len(beyond) > len(values) or beyond.n_unique() > SPARE_CODES


def holds_ages(column: RawColumn) -> bool:
    """Whether it could be ages in years. The codes of a few bands could not."""
    if kind_of(column.values) != "number":
        return False
    values = numbers_in(column).drop_nulls().unique()
    # Bands are numbered from about 1, and 98 or 99 may stand for unknown.
    return len(values) > MAX_LEVELS or values.is_between(MAX_LEVELS + 1, 97).any()


def _is_code(text: str) -> bool:
    return text.lstrip("-").isdecimal()


def _is_number(columns: list[RawColumn]) -> bool:
    """Few whole numbers are more likely codes than amounts, unless they are only 0 and 1."""
    if any(kind_of(column.values) != "number" for column in columns):
        return False
    codes = {code for c in columns for code in as_text(c.values.drop_nulls().unique().head(50))}
    if len(codes) > MAX_LEVELS:
        return True
    if any(column.description.labels for column in columns):
        return False
    return codes <= {"0", "1"} or len(codes) > 10 or not all(map(_is_code, codes))


def number_entry(source: str, column: RawColumn, missing: list[int]) -> str | dict[str, object]:
    labelled = [code for code, text in column.description.labels.items() if _UNKNOWN.search(text)]
    present = set(as_text(column.values.drop_nulls().unique()))
    codes = [code for code in (*map(str, missing), *labelled) if code in present]
    return {"from": source, "missing": codes} if codes else source


def _meanings(column: RawColumn, name: str, is_known_sex: bool) -> dict[str, str]:
    """What each code says: its label, or else itself."""
    values = column.values.drop_nulls().unique().sort()
    labels = {"1": "Male", "2": "Female"} if is_known_sex else {}
    if values.dtype == pl.Boolean:
        labels = {"false": "No", "true": "Yes"}
    codes = as_text(values)
    words = labels_of(values, column.description.labels or labels).fill_null(codes)
    known = _SEXES if name == "sex" else {}
    return {code: known.get(word.lower(), word) for code, word in zip(codes, words, strict=True)}


def _level_entry(
    source: str, meanings: dict[str, str], missing: list[int], levels: list[str]
) -> str | dict[str, object]:
    by_key = dict(zip(keys_of(levels), levels, strict=True))
    unknown = [
        c for c, word in meanings.items() if _UNKNOWN.fullmatch(word) or c in map(str, missing)
    ]
    targets = {
        code: by_key.get(key, "TODO")
        for code, key in zip(meanings, keys_of(meanings.values()), strict=True)
        if code not in unknown
    }
    entry: dict[str, object] = {"from": source}
    entry |= {"map": targets} if keys_of(targets) != keys_of(targets.values()) else {}
    entry |= {"missing": unknown} if unknown else {}
    return entry if len(entry) > 1 else source
