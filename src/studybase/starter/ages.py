"""Propose age however the files hold it, and a rule where they hold different ages."""

from dataclasses import dataclass, replace

from studybase.harmonize.age_bands import OLDEST, Band, band_of, bands_in
from studybase.ingest.codes import as_text, labels_of
from studybase.ingest.table import Extract
from studybase.starter.recognised import Recognised, first, numbers_in
from studybase.starter.registry import Registry
from studybase.starter.text import at_most, in_sql
from studybase.starter.variables import AGE, Proposed, holds_ages, is_age, number_entry

MAX_BANDS = 40
CUTS = (25, 35, 45, 55, 65, 75)
OLD = 80  # files that reach this age are taken to have no upper limit
GAP = 10  # years by which the cases' ages may fall short of the population's by chance
_OUTSIDE = "each age finds its level; leave out any that has none with `where`"
Entry = str | dict[str, object]


@dataclass(frozen=True)
class _Ages:
    """One file's ages: exact, or in bands."""

    column: str
    entry: Entry
    youngest: float
    oldest: float
    bands: dict[str, Band]


@dataclass(frozen=True)
class AgeRule:
    """An entry of `include`, which gives the cases and the population the same ages."""

    name: str
    expression: str
    reason: str


def with_ages(
    variables: list[Proposed],
    extracts: list[Extract],
    surveys: list[Recognised],
    registry: Registry,
) -> tuple[list[Proposed], AgeRule | None]:
    """`extracts` starts with the cases."""
    own = _ages_in(extracts[0], None)
    others = list(filter(None, map(_ages_in, extracts[1:], surveys)))
    names = [variable.name for variable in variables]
    if len(others) < len(surveys):  # so nothing shows whether the population has other ages
        is_limited = own and (own.youngest > GAP or own.oldest < OLD - GAP)
        return variables, _open_rule("age >= 20") if is_limited else None
    if "age" not in names and not any(ages.bands for ages in others):
        variables = [*_from_birth(registry, surveys, others), *variables]
    if age := next((v for v in variables if v.name == "age" and not v.levels), None):
        return _with_cuts(variables, age, own, others)
    if "age_group" in names or "age" in names:
        return variables, None
    if own and any(ages.bands for ages in (own, *others)):
        return [_in_bands([own, *others]), *variables], _rule_for_bands(own, others)
    if coded := [name for name in extracts[0].columns if is_age(extracts[0], name)]:
        return [_unknown_bands(coded, others), *variables], _open_rule("age_group IS NOT NULL")
    return variables, None


def lacks_children(extracts: list[Extract], surveys: list[Recognised]) -> bool:
    return any(ages and ages.youngest > GAP for ages in map(_ages_in, extracts, surveys))


def _ages_in(extract: Extract, survey: Recognised | None) -> _Ages | None:
    name = first(extract, *filter(None, [survey.age if survey else None]), *AGE)
    name = name or next((n for n in extract.columns if survey and _is_titled_age(extract, n)), None)
    if name and holds_ages(column := extract.columns[name]):
        entry = number_entry(name, column, survey.missing.get("age", []) if survey else [])
        values = numbers_in(column).drop_nulls().unique()
        missing = _as_keys(entry).get("missing")
        ages = (
            values.filter(~as_text(values).is_in(missing)) if isinstance(missing, list) else values
        )
        if len(years := ages.filter(ages.is_between(0, OLDEST)).to_numpy()):
            return _Ages(name, entry, float(years.min()), float(years.max()), {})
    banded = (_banded(extract, name) for name in extract.columns if is_age(extract, name))
    return next(filter(None, banded), None)


def _is_titled_age(extract: Extract, name: str) -> bool:
    return extract.columns[name].description.title.lower().partition(" ")[0] in AGE


def _banded(extract: Extract, name: str) -> _Ages | None:
    column = extract.columns[name]
    values = column.values.drop_nulls().unique().sort()
    if len(values) > MAX_BANDS:
        return None
    words = labels_of(values, column.description.labels).fill_null(as_text(values)).to_list()
    unknown = [word for word in words if not any(map(str.isdigit, word)) and not band_of(word)]
    if not (bands := bands_in([word for word in words if word not in unknown])):
        return None
    entry: Entry = {"from": name, "missing": unknown} if unknown else name
    return _Ages(name, entry, min(bands.values())[0], max(bands.values())[1], bands)


def _from_birth(
    registry: Registry, surveys: list[Recognised], others: list[_Ages]
) -> list[Proposed]:
    if not registry.born or len(registry.times) != 1:
        return []
    tops = [survey.top_age for survey in surveys if survey.top_age]
    definition: dict[str, object] = {"label": "Age"} | ({"top_code": min(tops)} if tops else {})
    years = f"YEARS_BETWEEN({in_sql(registry.born)}, {in_sql(registry.times[0])})"
    entries, used = [ages.entry for ages in others], [ages.column for ages in others]
    return [Proposed("age", definition, [years, *entries], [registry.born, *used])]


def _with_cuts(
    variables: list[Proposed], age: Proposed, own: _Ages | None, others: list[_Ages]
) -> tuple[list[Proposed], AgeRule | None]:
    youngest, oldest = _range(others)
    rule, cuts = None, list[object]([youngest, *(c for c in CUTS if youngest < c <= oldest)])
    if own and own.oldest < min(oldest, OLD) / 2:
        remark = f"{own.column} if it is in years, or {in_sql(own.column)} // 12 if in months"
        unsure = replace(age, columns=["TODO", *age.columns[1:]], remarks=age.remarks | {0: remark})
        variables = [unsure if variable is age else variable for variable in variables]
        rule, cuts = _open_rule("age < 18"), ["TODO"]
    elif own and (own.youngest > youngest + GAP or own.oldest < min(oldest, OLD) - GAP):
        rule = _open_rule("age >= 20")
    elif not own or own.youngest < youngest or oldest < min(own.oldest, OLD - GAP):
        rule = _limits(youngest, oldest)
    if any(variable.name == "age_group" for variable in variables):
        return variables, rule
    definition: dict[str, object] = {"label": "Age group", "from": "age", "cuts": cuts}
    return [*variables, Proposed("age_group", definition, [], [])], rule


def _range(others: list[_Ages]) -> tuple[int, float]:
    """The ages that every file of the population has."""
    return int(max(ages.youngest for ages in others)), min(ages.oldest for ages in others)


def _limits(youngest: int, oldest: float) -> AgeRule | None:
    reason = "The population's files hold only these ages."
    if oldest < OLD - GAP:
        expression = f"age >= {youngest} AND age < {int(oldest) + 1}"
        return AgeRule(f"Aged {youngest} to {int(oldest)}", expression, reason)
    return AgeRule(f"Aged {youngest} or over", f"age >= {youngest}", reason) if youngest else None


def _open_rule(example: str) -> AgeRule:
    return AgeRule(
        "Of the ages studied",
        "TODO",
        "The cases and the population may not have the same ages, which would make rates wrong. "
        f"Give the ages that both cover, such as `{example}`, or remove this rule.",
    )


def _in_bands(files: list[_Ages]) -> Proposed:
    """The first file's bands are the levels. Another's bands go to those that hold them."""
    bands = next(ages.bands for ages in files if ages.bands)
    if holder := next((ages for ages in files if _holds_all(ages, files)), None):
        bands = holder.bands
    entries = [_mapped(ages, bands) if ages.bands else _within(ages.entry, bands) for ages in files]
    definition: dict[str, object] = {"label": "Age group", "levels": list(bands)}
    return Proposed("age_group", definition, entries, [ages.column for ages in files])


def _level_of(band: Band, bands: dict[str, Band]) -> str | None:
    return next((n for n, (low, high) in bands.items() if low <= band[0] <= band[1] <= high), None)


def _holds_all(ages: _Ages, files: list[_Ages]) -> bool:
    every = (band for other in files for band in other.bands.values())
    return bool(ages.bands) and all(_level_of(band, ages.bands) for band in every)


def _mapped(ages: _Ages, bands: dict[str, Band]) -> Entry:
    targets = {name: _level_of(band, bands) or "TODO" for name, band in ages.bands.items()}
    if all(name == target for name, target in targets.items()):
        return ages.entry
    return _as_keys(ages.entry) | {"map": targets}


def _as_keys(entry: Entry) -> dict[str, object]:
    return {"from": entry} if isinstance(entry, str) else entry


def _within(entry: Entry, bands: dict[str, Band]) -> Entry:
    """Exact ages, with none for the people who are outside the bands."""
    keys = _as_keys(entry)
    age = in_sql(str(keys["from"]))
    youngest, oldest = min(bands.values())[0], max(bands.values())[1]
    limits = [f"{age} >= {youngest}"] if youngest > 0 else []
    if oldest < 999:
        limits.append(f"{age} < {oldest + 1}")
    return keys | {"from": f"CASE WHEN {' AND '.join(limits)} THEN {age} END"} if limits else entry


def _rule_for_bands(own: _Ages, others: list[_Ages]) -> AgeRule | None:
    youngest, oldest = _range(others)
    ours, theirs = min(own.oldest, OLD - GAP), min(oldest, OLD - GAP)
    if own.bands:
        is_unsure = own.youngest < youngest or ours > theirs
    else:
        is_unsure = own.youngest > youngest + GAP or ours < theirs
    if is_unsure:
        return _open_rule("age_group <> '0-14'")
    if own.youngest == youngest and own.oldest == oldest:
        return None
    reason = "Some people may lie outside the bands. This also leaves out those of unknown age."
    return AgeRule("In one of the age groups", "age_group IS NOT NULL", reason)


def _unknown_bands(coded: list[str], others: list[_Ages]) -> Proposed:
    """For cases whose age is only in codes, which their documentation explains."""
    return Proposed(
        "age_group",
        {"label": "Age group", "levels": ["TODO"]},
        [{"from": "TODO", "map": {"TODO_1": "TODO"}}, *(ages.entry for ages in others)],
        ["", *(ages.column for ages in others)],
        {at: _OUTSIDE for at, ages in enumerate(others, 1) if not ages.bands}
        | {0: f"the codes of one of {at_most(9, coded)}, each to a level such as 25-34 or 75+"},
    )
