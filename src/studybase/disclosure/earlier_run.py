"""What may be shown of the run before this one, given that the two can be compared."""

from studybase.analysis.result import AnalysisResult, Estimate
from studybase.disclosure.changes import SourceChange
from studybase.disclosure.evidence import Evidence
from studybase.disclosure.findings import basis_of, verdict
from studybase.disclosure.guard import Count, Guard
from studybase.disclosure.hidden import key_of
from studybase.disclosure.tally import GROUPS
from studybase.study.analysis import variables_in


def changed_counts(change: SourceChange, guard: Guard) -> list[Count]:
    """Exact only if nothing in the study is hidden, and none of these is small."""
    counts = [change.cases_before, change.added, change.removed, change.cases_after, change.changed]
    kept = change.cases_before - change.removed
    related = [*counts, kept, kept - change.changed]
    if guard.moves or any(map(guard.is_small, related)):
        # The others could bound a small one, so each is blurred by more than the threshold.
        return [guard.aside(people) for people in counts]
    return [guard.rounded(people) for people in counts]


def may_show_earlier(now: Evidence, before: AnalysisResult, old: Estimate) -> bool:
    """The earlier records are gone, so only the counts that were printed can vouch for it."""
    present = next((each for each in now.result.estimates if key_of(each) == key_of(old)), None)
    if not present or not now.support or verdict(now, present) == "hidden":
        return False
    if old.estimate == present.estimate:
        return True
    names = variables_in(old.variable)
    has_unprinted = any(name in each.variables for each in now.support.terms for name in names)
    has_unprinted |= any(name in names for name, _ in now.support.finer)
    if has_unprinted or _model(before) != _model(now.result):
        return False
    basis = basis_of(now, present)
    if not basis or any(each.margin for each in basis.counts):
        return False
    is_zero = old.kind == "rate" and not old.estimate and now.guard.hides_zero
    if is_zero or (old.kind == "rate" and any(each in basis.counts for each in now.of_strata)):
        return False
    then, counts = _counts(before, names), _counts(now.result, names)
    changes = (abs(then.get(key, 0) - counts.get(key, 0)) for key in then | counts)
    return not any(map(now.guard.is_small, [*then.values(), *changes]))


def _model(result: AnalysisResult) -> tuple[str, str, set[str]]:
    return result.design, result.method, {e.variable for e in result.estimates if e.kind == "term"}


def _counts(result: AnalysisResult, names: list[str]) -> dict[tuple[str, ...], int]:
    """Of these variables' levels, and of those left out, whom the eligible total would give."""
    found: dict[tuple[str, ...], int] = {
        (group, row.variable, row.level): getattr(row, group)
        for row in result.counts
        for group in GROUPS
        if row.variable in names
    }
    return found | {
        (source,): sum(s.excluded for s in steps) for source, steps in result.flow.items()
    }
