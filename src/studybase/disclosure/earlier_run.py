"""What may be shown of the run before this one, given that the two can be compared."""

from studybase.analysis.result import AnalysisResult, Estimate
from studybase.disclosure.changes import SourceChange
from studybase.disclosure.guard import Count, Guard
from studybase.disclosure.release import Shown
from studybase.disclosure.tally import GROUPS
from studybase.methods.catalog import method_of
from studybase.study.analysis import Analysis, variables_in


def changed_counts(change: SourceChange, guard: Guard) -> list[Count]:
    """Exact only if nothing in the study is hidden, and none of these is small."""
    counts = [change.cases_before, change.added, change.removed, change.cases_after, change.changed]
    kept = change.cases_before - change.removed
    related = [*counts, kept, kept - change.changed]
    if guard.moves or any(map(guard.is_small, related)):
        # The others could bound a small one, so each is blurred by more than the threshold.
        return [guard.aside(people) for people in counts]
    return [guard.rounded(people) for people in counts]


def may_show_earlier(
    analysis: Analysis, before: AnalysisResult, old: Estimate, now: Shown, guard: Guard
) -> bool:
    """The earlier records are gone, so only their counts can vouch for an earlier estimate."""
    terms = (variables_in(each.variable) for each in before.estimates if each.kind == "term")
    names = variables_in(old.variable)
    if any(len(term) > 1 and set(term) & set(names) for term in terms):
        return False
    own = [each for each in before.counts if each.variable in names]
    if any(guard.is_small(getattr(each, group)) for each in own for group in GROUPS):
        return False
    adjusted = {each.variable for each in before.counts}.union(analysis.match, analysis.strata)
    if len(adjusted) > 1 and len(analysis.variables) > 1 and old.kind == "term":
        return True
    # A crude ratio or a fraction, then and now, would give the change in each count.
    present = {
        (cell.column, cell.variable, cell.level): people
        for cell, people in guard.people.items()
        if cell[:2] == ("table2", now.result.key)
    }
    return not method_of(analysis).in_matched_sets and not any(
        guard.is_small(
            abs(getattr(each, group) - present.get((group, each.variable, each.level), 0))
        )
        for each in own
        for group in GROUPS
    )
