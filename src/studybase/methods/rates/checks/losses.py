"""What removes cases removes their person-time too, or the loss is told."""

import math
from collections.abc import Iterator

import polars as pl

from studybase.harmonize import records as col
from studybase.harmonize.rules import groups_named
from studybase.ingest.wanted import variables_named
from studybase.methods.rates.accounts import PEOPLE, SPAN, STEP, Accounts
from studybase.methods.rates.rules import conditions_of
from studybase.notes.catalog import rates as say
from studybase.notes.note import Note, NotPeople
from studybase.notes.steps import Reason
from studybase.selection.columns import SOURCE, floats

MANY_MISSING = 0.05
MANY_LOST = 0.01  # of the cases or of the person-time, where nothing is missing
RULES = ("where", "include", "subgroup")


def check_losses(accounts: Accounts) -> Iterator[Note]:
    study, counted = accounts.study, accounts.ledger.counted
    # A subgroup's `where` holds its level of `by`.
    rules = conditions_of(study, accounts.analysis)
    if any("controls" in groups_named(study, rule) for rule in rules):
        yield say.only_person_time_narrowed()
    yield from _missing_values(accounts)
    at_entry = accounts.left_out("not at risk", subject="follow-up").filter(col.CASE)
    if floats(at_entry, col.COUNT).sum() > MANY_LOST * counted.cases:
        yield say.cases_at_entry()
    later = accounts.left_out("outside period", "not at risk", subject="event").filter(col.CASE)
    if study.represents == "noncases" and _person_years(later) > MANY_LOST * counted.person_years:
        yield say.later_cases_lose_time()


def _person_years(rows: pl.DataFrame) -> float:
    return float(rows.select((PEOPLE * pl.col(SPAN)).sum()).item())


def _missing_values(accounts: Accounts) -> Iterator[Note]:
    cases, controls = (_share_missing(accounts, is_case) for is_case in (True, False))
    study = accounts.study
    if study.represents and not any(source.is_table for source in study.sources.values()):
        lowered, raised = cases > MANY_MISSING, controls > MANY_MISSING
    else:  # a person's event and time go together, so only a difference in the shares is a bias
        kept = max(accounts.ledger.counted.cases, 1)
        margin = max(MANY_MISSING, 3 * math.sqrt(controls * (1 - controls) / kept))
        lowered, raised = cases - controls > margin, controls - cases > margin
    if lowered or raised:
        yield say.missing_values_bias_rates(NotPeople(MANY_MISSING), lowered, raised)
    elif cases and study.represents:
        yield say.incomplete_cases_left_out()


def _share_missing(accounts: Accounts, is_case: bool) -> float:
    """The share of the cases, or of the others, who would be counted but for a missing value.

    They are taken to pass the later steps as often as others do.
    """
    rows = accounts.rows.filter(pl.col(col.CASE) == is_case)
    people = rows.group_by(SOURCE, STEP).agg(pl.sum(col.COUNT))
    counted = whole = 0.0
    for (name,), own in people.group_by(SOURCE):
        lost = {accounts.reasons[at]: number for _, at, number in own.drop_nulls().rows()}
        steps = accounts.sources[name].summary.steps
        order = list(dict.fromkeys([*(step.reason for step in steps), *accounts.reasons]))
        if accounts.study.sources[name].role != "both":
            lost |= {
                s.reason: s.excluded for s in steps if s.reason[:2] == ("not meeting", "where")
            }
        left = float(own.filter(pl.col(STEP).is_null())[col.COUNT].sum())
        kept = _share_kept(accounts, [(each, lost[each]) for each in order if each in lost], left)
        counted, whole = counted + left, whole + (left / kept if kept else 0)
    return 1 - counted / whole if whole else 0.0


def _share_kept(accounts: Accounts, steps: list[tuple[Reason, int]], left: float) -> float:
    kept, reaching, failing = 1.0, left + sum(people for _, people in steps), 0
    for reason, people in steps:
        is_rule = reason.subject in RULES
        # Those who fail a rule go first, and the unknown might have been among them.
        share = people / (reaching + (failing if reason.kind == "unknown" else 0)) if people else 0
        if _is_missing(accounts, reason, share):
            kept *= 1 - share
        failing = people if is_rule and reason.kind == "not meeting" else 0
        reaching -= people
    return kept


def _is_missing(accounts: Accounts, reason: Reason, share: float) -> bool:
    if reason.kind != "unknown":
        # Someone whose case status is missing is neither a lost case nor a lost control.
        return reason.kind == "missing" and reason.subject != "case status"
    if reason.subject == "where":  # a column that is mostly blank is filled in where it applies
        return share < 0.5
    return not _names_partial_bands(accounts)


def _names_partial_bands(accounts: Accounts) -> bool:
    """Whether a rule names bands that some people fall below.

    The rule is unknown for those people, though they lack no value.
    """
    study = accounts.study
    named = (
        n for rule in conditions_of(study, accounts.analysis) for n in variables_named(study, rule)
    )
    bands = (study.variables[name] for name in named)
    return any((accounts.rows[v.from_] < v.cuts[0]).any() for v in bands if v.cuts and v.from_)
