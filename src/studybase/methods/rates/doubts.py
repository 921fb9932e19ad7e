"""Mistakes that leave a ratio much as it was, and make every rate wrong."""

from collections.abc import Iterator

import polars as pl

from studybase.errors import StudyError
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.harmonize.rules import groups_named
from studybase.ingest.wanted import variables_named
from studybase.methods.estimator import Sources
from studybase.methods.rates.person_time import YEARS, Clock, is_followed
from studybase.methods.rates.rules import conditions_of
from studybase.notes.catalog import rates as say
from studybase.notes.note import Note, NotPeople
from studybase.notes.steps import Reason, Step
from studybase.selection.checks.designs import MOST_PEOPLE, SMALLEST_MEAN_WEIGHT
from studybase.selection.columns import floats
from studybase.selection.rows import Selection
from studybase.study.analysis import Analysis
from studybase.study.model import Study

COMMON = 0.1  # cases for each person in the denominator
MANY_MISSING = 0.05
_RULES = ("include", "subgroup")  # the conditions that act on cases and controls alike


def refuse_unscaled_weights(study: Study, sources: Sources) -> None:
    """Refuse weights that cannot add up to the population behind a registry's cases.

    A survey that holds all its own cases is exempt, as the weights' scale cancels.
    """
    has_registry = any(source.role == "cases" for source in study.sources.values())
    for name, source in study.sources.items():
        survey = source.survey
        if not survey or source.role == "cases" or not has_registry:
            continue
        if survey.has_totals:
            continue
        records = sources[name].records.filter(pl.col(WEIGHT) > 0)
        sums = records.select((pl.col(WEIGHT) * pl.col(COUNT)).sum(), pl.col(COUNT).sum())
        total, people = sums.collect().row(0)
        if not survey.weight:
            reason = "has no 'weight', so it stands only for its own respondents"
        elif total < SMALLEST_MEAN_WEIGHT * people:
            reason = "has weights that average about 1 or less, so they are not a population's"
        elif total > MOST_PEOPLE:
            reason = "has weights that add up to more people than are alive"
        else:
            continue
        raise StudyError(
            f"The survey '{name}' {reason}, and a rate's denominator must be the whole population. "
            "Use weights that add up to it, or give its size as 'total' under 'survey'."
        )


def size_notes(clock: Clock, rows: pl.DataFrame) -> Iterator[Note]:
    """Warn if there are no cases, or too many for the people that they are said to come from."""
    study = clock.study
    weight, is_case = floats(rows, WEIGHT) * floats(rows, COUNT), rows[CASE].to_numpy()
    cases, people = weight @ is_case, weight @ (floats(rows, YEARS) > 0)
    denominators = [source for source in study.sources.values() if source.role != "cases"]
    if not cases:
        yield say.no_cases_left()
    elif cases <= COMMON * people or all(map(is_followed, denominators)):
        return
    elif not study.represents:
        yield say.cohort_without_follow_up(NotPeople(COMMON))
    elif cases > people or not all(s.count or s.is_table or s.is_weighted for s in denominators):
        yield say.population_too_small(NotPeople(COMMON))


def one_sided_notes(study: Study, analysis: Analysis) -> Iterator[Note]:
    """Warn if a rule narrows the controls alone. A subgroup's `where` holds its level of `by`."""
    if any("controls" in groups_named(study, rule) for rule in conditions_of(study, analysis)):
        yield say.only_person_time_narrowed()


def missing_notes(
    study: Study, analysis: Analysis, sources: Sources, selection: Selection
) -> Iterator[Note]:
    if study.represents:
        lost, counts_unknown = {}, not _names_partial_bands(study, analysis, sources)
        for role in ("cases", "controls"):
            names = [name for name, source in study.sources.items() if source.role == role]
            flows = [[*sources[name].summary.steps, *selection.flow[name]] for name in names]
            lost[role] = _share_missing(flows, counts_unknown)
    else:
        lost = _lost_times(sources)
    lowered, raised = lost["cases"] > MANY_MISSING, lost["controls"] > MANY_MISSING
    if lowered or raised:
        yield say.missing_values_bias_rates(NotPeople(MANY_MISSING), lowered, raised)
    elif lost["cases"]:
        yield say.incomplete_cases_left_out()


def _lost_times(sources: Sources) -> dict[str, float]:
    """The shares of a cohort's cases and non-cases who were left out for a missing time.

    Other missing values remove a person's event and time together, and so bias no rate.
    """
    summaries = [each.summary for each in sources.values()]
    steps = [step for each in summaries for step in each.steps]

    def share(time: str, kept: int) -> float:
        reason = Reason("missing", "time", time)
        lost = sum(step.excluded for step in steps if step.reason == reason)
        return lost / max(lost + kept, 1)

    return {
        "cases": share("event", sum(each.cases for each in summaries)),
        "controls": share("exit", sum(each.noncases for each in summaries)),
    }


def _names_partial_bands(study: Study, analysis: Analysis, sources: Sources) -> bool:
    """Whether a rule names bands that some people fall below.

    The rule is unknown for those people, though they lack no value.
    """
    for rule in conditions_of(study, analysis):
        for variable in map(study.variables.__getitem__, variables_named(study, rule)):
            if variable.cuts and variable.from_:
                is_below = (pl.col(variable.from_) < variable.cuts[0]).any()
                if any(each.records.select(is_below).collect().item() for each in sources.values()):
                    return True
    return False


def _share_missing(flows: list[list[Step]], counts_unknown: bool) -> float:
    """The share of the people who would have been analysed, but for a missing value.

    They are taken to pass the later steps as often as others do. With `counts_unknown`, they
    include those for whom `include` or `where` is unknown.
    """
    left = whole = 0.0
    for steps in flows:
        kept, failing = 1.0, 0
        for step in steps:
            kind, is_rule = step.reason.kind, step.reason.subject in _RULES
            is_unknown = counts_unknown and is_rule and kind == "unknown"
            if step.excluded and (is_unknown or kind == "missing"):
                kept *= 1 - step.excluded / (step.remaining + step.excluded + failing * is_unknown)
            # Those who fail a rule go first, and the unknown might have been among them.
            failing = step.excluded if is_rule and kind == "not meeting" else 0
        remaining = steps[-1].remaining if steps else 0
        left, whole = left + remaining, whole + (remaining / kept if kept else 0)
    return 1 - left / whole if whole else 0.0
