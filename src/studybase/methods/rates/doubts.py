"""Mistakes that leave a ratio much as it was, and make every rate wrong."""

import math
from collections.abc import Iterator

import polars as pl

from studybase.errors import StudyError
from studybase.harmonize.records import CASE, COUNT, WEIGHT, Step
from studybase.methods.estimator import Sources
from studybase.methods.rates.person_time import YEARS, Clock, is_followed
from studybase.notes import Note
from studybase.selection.columns import floats
from studybase.selection.rows import Selection
from studybase.study.model import Study

SMALLEST_MEAN_WEIGHT, MOST_PEOPLE = 1.5, 1e10
COMMON = 0.1  # cases for each person in the denominator
MANY_MISSING = 0.05


def refuse_unscaled_weights(study: Study, sources: Sources) -> None:
    """A survey that holds all its own cases is exempt, as the weights' scale cancels."""
    has_registry = any(source.role == "cases" for source in study.sources.values())
    for name, source in study.sources.items():
        survey = source.survey
        if not survey or source.role == "cases" or not has_registry:
            continue
        if survey.total or (survey.calibrate and survey.calibrate.totals):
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
    """Where the cases are too many for the people that they are said to come from."""
    study = clock.study
    weight, is_case = floats(rows, WEIGHT) * floats(rows, COUNT), rows[CASE].to_numpy()
    cases, people = weight @ is_case, weight @ (floats(rows, YEARS) > 0)
    denominators = [source for source in study.sources.values() if source.role != "cases"]
    if not cases:
        text = "No case is left, so every rate is zero. Check the flow of records."
    elif cases <= COMMON * people or all(map(is_followed, denominators)):
        return
    elif not study.represents:
        text = (
            f"Over {COMMON:.0%} of the people are cases, and with no 'exit' each is taken to be at "
            "risk throughout, which lowers the rates. Give the times of follow-up. If the cases "
            "and the others were sampled apart, these are no rates at all."
        )
    elif cases > people or not all(s.count or s.is_weighted for s in denominators):
        text = (
            f"The cases are over {COMMON:.0%} of the population that the controls add up to. If "
            "the controls are a sample, or their weights or counts are in thousands, every rate is "
            "far too high. Give a survey's 'weight', or the population as 'total' under 'survey'."
        )
    else:
        return
    yield Note(text=text, warning=True)


def missing_notes(study: Study, sources: Sources, selection: Selection) -> Iterator[Note]:
    """A cohort loses a person's event and time together, so only separate sources are compared."""
    if not study.represents:
        return
    lost = {}
    for role in ("cases", "controls"):
        names = [name for name, source in study.sources.items() if source.role == role]
        flows = [[*sources[name].summary.steps, *selection.flow[name]] for name in names]
        lost[role] = _share_missing(flows)
    lowered, raised = lost["cases"] > MANY_MISSING, lost["controls"] > MANY_MISSING
    if not (lowered or raised):
        if lost["cases"]:
            yield Note(text="Cases with missing values were left out, which lowers the rates.")
        return
    effects = [
        *["of the cases were left out for missing values, which lowers every rate"] * lowered,
        *["of the controls were left out for missing values, which raises every rate"] * raised,
    ]
    text = (
        f"Over {MANY_MISSING:.0%} {f'; and over {MANY_MISSING:.0%} '.join(effects)}. See the flow "
        "of records. Use 'impute' to keep them."
    )
    yield Note(text=text, warning=True)


def _share_missing(flows: list[list[Step]]) -> float:
    """Of those who would have been analysed, had the missing passed later steps as others did."""
    left = whole = 0.0
    for steps in flows:
        kept = math.prod(
            step.remaining / (step.remaining + step.excluded)
            for step in steps
            if step.reason.startswith("Missing") and step.excluded
        )
        remaining = steps[-1].remaining if steps else 0
        left, whole = left + remaining, whole + (remaining / kept if kept else 0)
    return 1 - left / whole if whole else 0.0
