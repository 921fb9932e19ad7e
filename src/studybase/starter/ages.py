"""Propose age where the registry has no exact one: from a birth date, or from its bands."""

import json

from studybase.harmonize.age_bands import band_of, bands_in
from studybase.ingest.codebook import kind_of
from studybase.ingest.codes import as_text, labels_of
from studybase.ingest.table import Extract
from studybase.starter.recognised import Recognised, first
from studybase.starter.registry import Registry
from studybase.starter.variables import AGE, Proposed, number_entry

MAX_BANDS = 40


def in_sql(name: str) -> str:
    return name if name.isidentifier() else json.dumps(name, ensure_ascii=False)


def with_other_age(
    variables: list[Proposed],
    extracts: list[Extract],
    surveys: list[Recognised],
    registry: Registry,
) -> list[Proposed]:
    """`extracts` starts with the cases."""
    used, entries = [], []
    for extract, survey in zip(extracts[1:], surveys, strict=True):
        name = first(extract, *filter(None, [survey.age]), *AGE)
        if name is None or kind_of(extract.columns[name].values) != "number":
            return variables
        used.append(name)
        entries.append(number_entry(name, extract.columns[name], survey.missing.get("age", [])))
    if registry.born and len(registry.times) == 1:
        tops = [survey.top_age for survey in surveys if survey.top_age]
        definition: dict[str, object] = {"label": "Age"} | ({"top_code": min(tops)} if tops else {})
        years = f"YEARS_BETWEEN({in_sql(registry.born)}, {in_sql(registry.times[0])})"
        return [Proposed("age", definition, [years, *entries], [registry.born, *used]), *variables]
    for name in (name for name in extracts[0].columns if "age" in name.lower()):
        if banded := _banded(extracts[0], name):
            levels, own = banded
            entries = [_within(entry, levels) for entry in entries]
            definition = {"label": "Age group", "levels": levels}
            others = [variable for variable in variables if variable.name != "age_group"]
            return [Proposed("age_group", definition, [own, *entries], [name, *used]), *others]
    return variables


def _banded(extract: Extract, name: str) -> tuple[list[str], str | dict[str, object]] | None:
    """A column's bands from the youngest, and its entry under `columns`."""
    column = extract.columns[name]
    values = column.values.drop_nulls().unique().sort()
    if len(values) > MAX_BANDS:
        return None
    words = labels_of(values, column.description.labels).fill_null(as_text(values)).to_list()
    unknown = [word for word in words if not any(map(str.isdigit, word)) and not band_of(word)]
    if not (bands := bands_in([word for word in words if word not in unknown])):
        return None
    return list(bands), {"from": name, "missing": unknown} if unknown else name


def _within(entry: str | dict[str, object], levels: list[str]) -> str | dict[str, object]:
    """A survey's ages, with none for the people who are outside the registry's bands."""
    keys = {"from": entry} if isinstance(entry, str) else entry
    bands = list(bands_in(levels).values())
    age, youngest, oldest = in_sql(str(keys["from"])), bands[0][0], bands[-1][1]
    limits = [f"{age} >= {youngest}"] if youngest > 0 else []
    if oldest < 999:
        limits.append(f"{age} < {oldest + 1}")
    return keys | {"from": f"CASE WHEN {' AND '.join(limits)} THEN {age} END"} if limits else entry
