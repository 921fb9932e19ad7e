"""Impute one source: from its records to the values that fill each copy's gaps."""

import hashlib

import numpy as np
import polars as pl

from studybase.arrays import Floats, count_groups, quantiles
from studybase.errors import StudyError
from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter
from studybase.expressions.syntax import Node, parse
from studybase.harmonize import records as col
from studybase.harmonize.records import Harmonized
from studybase.harmonize.rules import rules_met
from studybase.impute.chain import Chain, Link
from studybase.impute.copies import COPY, with_supplied
from studybase.impute.plan import ImputationPlan
from studybase.ingest.wanted import variables_named
from studybase.selection.columns import ROW, codes, floats
from studybase.study.analysis import DEFAULT_TIMES
from studybase.study.model import Study

MAX_LEVELS = 60  # a variable with more is not imputed, and predicts others as an area does
MAX_COUNTED = 2_000_000  # people in `count` rows with a missing value, who are imputed one by one
PEOPLE_A_LEVEL, FEW_WEIGHTS = 100, 8
LARGE_SET = 20  # sets with more members than this, on average, are areas too
_MAY_BE_ELIGIBLE, _RELATIVES, _AREA = "_may_be_eligible", "_relatives", "_area_"


def impute_source(study: Study, plan: ImputationPlan, found: Harmonized) -> pl.DataFrame:
    """A row for each copy and each person with a missing value: COPY, ROW and the variables.

    It refuses nothing, as several analyses may share it. Each runs `check_imputable` for itself.
    """
    if is_too_many(study, plan, found):
        return pl.DataFrame()
    is_supplied = any(name in found.summary.imputations for name in plan.variables)
    names, filled = imputable(study, plan.variables), []
    for copy in range(plan.times or DEFAULT_TIMES):
        if is_supplied and copy == max(found.summary.imputations.values()):
            break
        if is_supplied or not copy:
            rows, chain = chain_of(study, plan, found, copy)
        drawn = chain.draw(_generator(plan, copy))
        filled.append(
            rows.with_columns(_as_column(rows[name], values) for name, values in drawn.items())
            .filter(pl.col(ROW).is_not_null() & pl.col(_MAY_BE_ELIGIBLE))
            .select(pl.lit(copy, pl.Int32).alias(COPY), ROW, *names)
        )
    return pl.concat(filled)


def chain_of(
    study: Study, plan: ImputationPlan, found: Harmonized, copy: int
) -> tuple[pl.DataFrame, Chain]:
    """The rows that one copy is drawn for, and the chain that draws it."""
    people, undecided = _people(study, with_supplied(study, found, copy), plan)
    rows = _gaps_one_by_one(people, imputable(study, plan.variables))
    return rows, _chain(study, plan, rows, undecided)


def imputable(study: Study, names: list[str]) -> list[str]:
    return [name for name in names if len(study.variables[name].categories) <= MAX_LEVELS]


def is_too_many(study: Study, plan: ImputationPlan, found: Harmonized) -> bool:
    """Whether `count` rows with a missing value stand for more people than can be imputed."""
    if not study.sources[plan.source].count:
        return False
    people, _ = _people(study, with_supplied(study, found, 0), plan)
    gaps = people.filter(_has_gap(imputable(study, plan.variables)))
    return int(gaps[col.COUNT].sum()) > MAX_COUNTED


def _has_gap(names: list[str]) -> pl.Expr:
    """A variable that nobody in the person's group has is no gap, as it is never imputed."""
    gaps = (pl.col(n).is_null() & pl.col(n).is_not_null().any().over(col.CASE) for n in names)
    return pl.any_horizontal(pl.repeat(False, pl.len()), *gaps)


def _people(
    study: Study, records: pl.LazyFrame, plan: ImputationPlan
) -> tuple[pl.DataFrame, set[str]]:
    """Who is imputed and what predicts them; and the variables that leave eligibility undecided.

    Those variables' models also learn from the people who fail the rule. Otherwise everyone of
    unknown age, say, would be imputed as old enough.
    """
    own = [col.ELIGIBLE, col.CANDIDATE, col.CASE, col.COUNT, col.WEIGHT, *col.DESIGN_COLUMNS]
    wanted = [*study.variables, *own, col.TIME, col.ENTRY, col.EXIT, col.ORIGIN]
    rows = records.select(pl.selectors.by_name(wanted, require_all=False)).with_row_index(ROW)
    people = rows.filter(pl.col(col.COUNT) > 0).collect()
    undecided: set[str] = set()
    possible = kept = people[col.ELIGIBLE]
    if col.CANDIDATE in people.columns:
        met = rules_met(study, people)
        has_gap = people.select(_has_gap(plan.required)).to_series()
        possible = people[col.ELIGIBLE] | (people[col.CANDIDATE] & ~has_gap)
        for each in met.values():
            possible &= each.fill_null(True)
        unknown = [rule for rule, each in met.items() if each.filter(possible).has_nulls()]
        undecided = {
            study.underlying(name) for rule in unknown for name in variables_named(study, rule)
        }
        kept = people[col.CANDIDATE]
        for rule in met.keys() - unknown:
            kept &= met[rule].fill_null(False)
    people = people.with_columns(possible.alias(_MAY_BE_ELIGIBLE)).filter(kept)
    names = imputable(study, plan.variables)
    predictors = _design_predictors(plan, people) | _groups(people, set(plan.variables) - {*names})
    chosen = people.select(ROW, col.CASE, col.COUNT, _MAY_BE_ELIGIBLE, *names, **predictors)
    return chosen, undecided


def _design_predictors(plan: ImputationPlan, people: pl.DataFrame) -> dict[str, pl.Series]:
    found = {col.WEIGHT: floats(people, col.WEIGHT), col.PROBAND: floats(people, col.PROBAND, 0)}
    time = floats(people, col.TIME, 0)
    if len(plan.wave_starts) > 1:
        found[col.TIME] = np.searchsorted(plan.wave_starts[1:], time, "right").astype(float)
    if plan.has_follow_up or col.ENTRY in people.columns or col.ORIGIN in people.columns:
        origin = floats(people, col.ORIGIN, 0)
        for name in (col.ENTRY, col.EXIT):
            times = floats(people, name) - origin
            if (is_finite := np.isfinite(times)).any():  # follow-up may be open-ended
                found[name] = np.where(is_finite, times, times[is_finite].max())
    return {name: pl.Series(values) for name, values in found.items() if values.size}


def _groups(people: pl.DataFrame, many_levelled: set[str]) -> dict[str, pl.Series]:
    """The groups whose members are alike: sets or families, and areas."""
    design = [name for name in (col.STRATUM, col.PSU) if name in people.columns]
    areas = [codes(people, keys) for keys in (design, *zip(sorted(many_levelled))) if keys]
    found = {}
    for name in (name for name in (col.SET, col.FAMILY) if name in people.columns):
        group = codes(people, [name])
        if _RELATIVES in found or people[col.COUNT].sum() > LARGE_SET * count_groups(group):
            areas.append(group)
        else:
            found[_RELATIVES] = group
    found |= {f"{_AREA}{number}": area for number, area in enumerate(areas)}
    return {name: pl.Series(values) for name, values in found.items()}


def _gaps_one_by_one(people: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """A row for each person with a gap, and then one, with no ROW, for all who are alike."""
    has_gap = people.select(_has_gap(names)).to_series()
    gaps = people.filter(has_gap)
    gaps = gaps[np.repeat(np.arange(gaps.height), gaps[col.COUNT].to_numpy())]
    alike = (
        people.filter(~has_gap)
        .group_by(pl.exclude(ROW, col.COUNT), maintain_order=True)
        .agg(pl.col(col.COUNT).sum())
    )
    singly = gaps.with_columns(pl.lit(1, pl.Int64).alias(col.COUNT))
    return pl.concat([singly, alike], how="diagonal")


def _chain(study: Study, plan: ImputationPlan, rows: pl.DataFrame, undecided: set[str]) -> Chain:
    count, links = floats(rows, col.COUNT), {}
    may_be_eligible = rows[_MAY_BE_ELIGIBLE].to_numpy()
    for name in (*plan.variables, col.WEIGHT, col.PROBAND, col.TIME, col.ENTRY, col.EXIT):
        if name in rows.columns and rows[name].n_unique() > 1:
            values = floats(rows.select(pl.col(name).to_physical()), name)
            has_levels = name == col.TIME or isinstance(rows.schema[name], pl.Enum)
            has_levels |= name in plan.matched and _is_best_as_levels(rows[name], count)
            limits = []
            if name == col.WEIGHT and plan.subgroups:
                limits = _weight_steps(values, count)
            elif name in plan.subgroups and plan.where and not has_levels:
                limits = _limits(study, plan.where, rows[name])
            links[name] = Link(
                values,
                count,
                has_levels=has_levels,
                cuts=plan.cuts.get(name, ()),
                limits=limits,
                fitted_to=name in undecided or may_be_eligible,
            )
    areas = [rows[name].to_numpy() for name in rows.columns if name.startswith(_AREA)]
    relatives = rows[_RELATIVES].to_numpy() if _RELATIVES in rows.columns else None
    # A survey may oversample the exposed in one subgroup and not in another.
    pairs = [*plan.crossed, *((name, col.WEIGHT) for name in plan.subgroups)]
    crossed = [pair for pair in pairs if set(pair) <= set(links)]
    is_case = rows[col.CASE].to_numpy()
    return Chain(links, count, is_case, crossed, areas, relatives, _matched_cells(plan, links))


def _is_best_as_levels(matched: pl.Series, count: Floats) -> bool:
    """A matched number may be a code. If people are too few for levels, see `_matched_cells`."""
    size = matched.drop_nulls().n_unique()
    return size <= MAX_LEVELS and count.sum() >= PEOPLE_A_LEVEL * size


def _limits(study: Study, where: str, number: pl.Series) -> list[float]:
    """The values of a number at which some condition on it alone turns true or false."""
    values = number.drop_nulls().unique().sort()
    scope = Scope.of_variables(values.to_frame())
    convert = Converter("where", values.is_not_null())

    def turns(node: Node) -> set[float]:
        if node.kind in ("logic", "not"):
            return set().union(*map(turns, node.arguments))
        if variables_named(study, " ".join(f'"{n}"' for n in node.columns)) != [number.name]:
            return set()
        met = convert.truths(scope.value_of(node, convert))
        return set(values.filter(met != met.shift()))

    try:
        return sorted(turns(parse(where)))[:MAX_LEVELS]
    except StudyError:  # the analysis reports it
        return []


def _weight_steps(weight: Floats, count: Floats) -> list[float]:
    """A step at each weight if there are few, as with oversampled groups; else at the tertiles."""
    steps = np.unique(weight)[1:]
    if len(steps) > FEW_WEIGHTS:
        steps = np.unique(quantiles(weight, count, np.array([1 / 3, 2 / 3])))
    return list(steps)


def _matched_cells(plan: ImputationPlan, links: dict[str, Link]) -> list[list[str]]:
    """Each value of a matched number that is not taken as levels gets a random effect.

    So does each of its cells with the other matched variables and the subgroups.
    """
    numbers = [name for name in plan.matched if name in links and not links[name].is_discrete]
    named = (name for name in sorted({*plan.matched, *plan.subgroups}) if name in links)
    joint = [name for name in named if name in numbers or links[name].is_discrete]
    cells = [[name] for name in numbers]
    return [*cells, joint] if numbers and len(joint) > 1 else cells


def _as_column(observed: pl.Series, values: Floats) -> pl.Series:
    numbers = pl.Series(observed.name, values, nan_to_null=True)
    if not isinstance(kind := observed.dtype, pl.Enum):
        return numbers
    return kind.categories.cast(kind).gather(numbers.cast(pl.UInt32)).alias(observed.name)


def _generator(plan: ImputationPlan, copy: int) -> np.random.Generator:
    """A stream for each source and copy, so that asking for more copies keeps the earlier ones."""
    name = hashlib.sha256(f"{plan.seed} {plan.source} {copy}".encode()).digest()
    return np.random.default_rng(int.from_bytes(name))
