"""Whether an analysis's missing values can be imputed, in how many copies, and from whom."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl
from scipy import stats

from studybase.errors import Problems, StudyError
from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, OBSERVED, TIME, Harmonized
from studybase.impute.copies import with_supplied
from studybase.impute.plan import plans, variables_needed, variables_used
from studybase.impute.source import MAX_COUNTED, MAX_LEVELS, imputable, is_too_many
from studybase.notes.catalog import imputation as say
from studybase.notes.note import Note, NotPeople
from studybase.selection.waves import overlap
from studybase.study.analysis import DEFAULT_TIMES
from studybase.study.coherence import too_many_fits
from studybase.study.model import Study

Sources = Mapping[str, Harmonized]
NEARLY_ALL, WHOLE_RANGE = 0.9, 0.98  # stricter for ranges, as so many are tried
BY_CHANCE = 1e-5
SIZEABLE, FEWEST = 0.05, 30  # a part's share of the cases or of the controls, and its people


def supplied_by(study: Study, name: str, sources: Sources) -> dict[str, dict[str, int]]:
    """By source, the analysis's variables that come imputed, and how many times."""
    used = set(map(study.underlying, variables_used(study, study.analyses[name])))
    found = {
        key: {variable: n for variable, n in each.summary.imputations.items() if variable in used}
        for key, each in sources.items()
    }
    return {key: variables for key, variables in found.items() if variables}


def number_of_copies(study: Study, name: str, sources: Sources) -> int:
    """Copy k of one source goes with copy k of another, so all must have as many."""
    supplied, impute = supplied_by(study, name, sources), study.analyses[name].impute
    places = {n: f"source '{key}' has {n}" for key, own in supplied.items() for n in own.values()}
    advice = "Give each source the same number, leaving out the extra ones."
    if impute and (impute.times or not places or max(places) > DEFAULT_TIMES):
        if len(places) == 1:
            advice = f"Under 'impute', write times: {min(places)}."
        places.setdefault(times := impute.times or DEFAULT_TIMES, f"'impute' makes {times}")
    if len(places) > 1:
        found = "; ".join(places.values())
        raise StudyError(f"The numbers of imputations are unequal: {found}. {advice}")
    if by := study.analyses[name].by:
        for _, text in too_many_fits(len(study.variables[by].categories), min(places)):
            raise StudyError(text)
    return min(places)


def check_imputable(study: Study, name: str, sources: Sources) -> list[Note]:
    """Raises if `impute` cannot be done, and warns of what it leaves undone."""
    analysis = study.analyses[name]
    if not analysis.impute:
        return []
    needed = list(dict.fromkeys(map(study.underlying, variables_needed(study, analysis))))
    helpers = [each for each in map(study.underlying, analysis.impute.using) if each not in needed]
    shares = {
        key: _shares_known(with_supplied(study, sources[key], 0), [*needed, *helpers])
        for key, source in study.sources.items()
        if not source.covers or overlap(source.covers, study.period)
    }
    errors = [
        *_variables_lacking(study, needed, shares),
        *_counts_not_imputable(study, name, sources),
    ]
    errors += [
        f"'{each}' is missing for everyone, so it cannot help to impute. Take it out of 'using'."
        for each in helpers
        if not any(group[each] for groups in shares.values() for group in groups)
    ]
    if errors:
        raise Problems([StudyError(text) for text in errors])
    return [
        say.variable_not_imputed(each, NotPeople(MAX_LEVELS))
        for each in needed
        if not imputable(study, [each])
        and any(0 < group[each] < 1 for groups in shares.values() for group in groups)
    ]


def _shares_known(records: pl.LazyFrame, names: list[str]) -> list[dict[str, float]]:
    """Of the eligible cases' rows and of the others', the share that has each variable."""
    known = pl.col(list(dict.fromkeys(names))).is_not_null()
    records = records.filter(pl.col(ELIGIBLE) & (pl.col(COUNT) > 0))
    return records.group_by(CASE).agg(known.mean()).sort(CASE).collect().to_dicts()


def _variables_lacking(
    study: Study, needed: list[str], shares: dict[str, list[dict[str, float]]]
) -> Iterator[str]:
    for source, groups in shares.items():
        for group in groups:
            who = "cases" if group[CASE] else "controls"
            for name in needed:
                if not group[name] and study.group_with(name) in (None, who):
                    yield (
                        f"'{name}' is missing for all the {who} of source '{source}', and a "
                        "variable that a source lacks altogether is never imputed: other people's "
                        "values would stand in for theirs. Check its column, or take the variable "
                        "or the source out."
                    )


def _counts_not_imputable(study: Study, name: str, sources: Sources) -> Iterator[str]:
    for key, plan in plans(study, name).items():
        source, table = study.sources[key], sources[key].summary.table
        if not source.count:
            continue
        if is_too_many(study, plan, sources[key]):
            yield (
                f"Over {MAX_COUNTED:,} of the people that source '{key}' counts have a missing "
                "value, and each is imputed singly. Share such rows out among the levels in the "
                "file, or leave them out with the source's 'where'."
            )
        # Splitting counted rows would lose track of who is in both sources.
        if source.survey and sum(each.summary.table == table for each in sources.values()) > 1:
            yield (
                f"Source '{key}' has 'count' and 'survey', and shares its file with another, so "
                "its people cannot be imputed singly. Make the two one source, with role: both."
            )


def unobserved_notes(
    study: Study, name: str, variables: list[str], rows: pl.DataFrame
) -> Iterator[Note]:
    """Warn if one of `variables` was imputed for a whole group of one copy's analysed `rows`.

    No model can learn how such people differ from the rest, and its draws do not allow for that.
    """
    for variable in variables:
        for group, own in (("cases", pl.col(CASE)), ("controls", ~pl.col(CASE))):
            people = rows.filter(own & pl.col(variable).is_not_null())
            if note := _first_unobserved(study, name, variable, group, people):
                yield note


def _first_unobserved(
    study: Study, name: str, variable: str, group: str, people: pl.DataFrame
) -> Note | None:
    size = pl.col(COUNT).sum()
    imputed = pl.col(COUNT).filter(pl.col(OBSERVED + variable).is_null()).sum()
    total, lacking = people.select(total=size, lacking=imputed).row(0)
    if lacking > NEARLY_ALL * total:
        return say.whole_group_imputed(variable, group, "all")
    fewest = max(FEWEST, SIZEABLE * total)
    if lacking < NEARLY_ALL * fewest:
        return None
    is_unobserved = (imputed > NEARLY_ALL * size) & (size >= fewest)

    def parts(key: pl.Expr) -> pl.Series:
        found = people.group_by(part=key).agg(found=is_unobserved)
        return found.filter("found")["part"].drop_nulls().sort()

    for other in variables_used(study, study.analyses[name]):
        is_own = study.underlying(other) == study.underlying(variable)
        if study.variables[other].categories and not is_own and len(found := parts(pl.col(other))):
            return say.whole_group_imputed(variable, group, "level", other, found[0])
    needed = set(map(study.underlying, variables_needed(study, study.analyses[name])))
    for other in (each for each in study.variables if each != study.underlying(variable)):
        if not study.variables[other].categories and other in people.columns:
            counts = people.drop_nulls(other).group_by(other).agg(size=size, imputed=imputed)
            if _has_unobserved_range(counts.sort(other), fewest, other in needed):
                return say.whole_group_imputed(variable, group, "range", other)
    starts = max((plan.wave_starts for plan in plans(study, name).values()), key=len)
    if len(starts) < 2 or TIME not in people.columns:
        return None
    wave = pl.sum_horizontal(pl.col(TIME) >= start for start in starts[1:])
    return say.whole_group_imputed(variable, group, "wave") if len(parts(wave)) else None


def _has_unobserved_range(counts: pl.DataFrame, fewest: float, is_needed: bool) -> bool:
    """Whether almost nobody was observed in some run of a number's values, which are in order.

    A good predictor of the gaps may have such a run at one end. So for a number that the analysis
    does not need, the run must also end abruptly, as it does where a question was not asked.
    """
    people, imputed = (np.r_[0, counts[each].cum_sum()] for each in ("size", "imputed"))
    start = np.flatnonzero(people + fewest <= people[-1])
    end = np.searchsorted(people, people[start] + fewest)
    size = people[end] - people[start]
    lacking = imputed[end] - imputed[start]
    by_chance = stats.binom.sf(lacking - 1, size, imputed[-1] / max(people[-1], 1))
    is_unobserved = (lacking >= WHOLE_RANGE * size) & (by_chance < BY_CHANCE)
    if is_needed:
        return bool(is_unobserved.any())
    is_observed = lacking < size / 2
    has_next = end < len(start)
    one, next_ = start[has_next], end[has_next]
    edges = (is_unobserved[one] & is_observed[next_]) | (is_observed[one] & is_unobserved[next_])
    return bool(edges.any())
