"""What may be shown of the run before this one, given that the two can be compared."""

from collections.abc import Iterator

from studybase.analysis.result import AnalysisResult, Estimate
from studybase.disclosure.changes import Changes, PastCounts, PastResult, SourceChange
from studybase.disclosure.checklist import Place
from studybase.disclosure.digits import place_of
from studybase.disclosure.evidence import Evidence
from studybase.disclosure.guard import Count, Guard
from studybase.disclosure.quantities import own_counts

SINCE = "since the last run"
UNKNOWN = "It could give a count that is or was small, and the earlier records are gone."


def changed_counts(change: SourceChange, changes: Changes, guard: Guard) -> list[Count]:
    """The cases before, added, removed, now and changed, as they may be shown.

    They are exact only if no count in the study is or was small, and none of these is. Unchanged
    estimates tell where the new cases went, so 53 now and 50 added would mean 3 then.
    """
    counts = [change.cases_before, change.added, change.removed, change.cases_after, change.changed]
    kept = change.cases_before - change.removed
    related = [*counts, kept, kept - change.changed]
    related += (people for each in changes.before for people in each.counts.by_place().values())
    is_unknown = guard.threshold and changes.unreadable
    if guard.moves or is_unknown or any(map(guard.is_small, related)):
        # The others could bound a small one, so each is blurred by more than the threshold.
        return [guard.aside(people, Place(SINCE, column=change.source)) for people in counts]
    return [guard.rounded(people) for people in counts]


def may_show_earlier(now: Evidence, shown: AnalysisResult, changes: Changes, old: Estimate) -> bool:
    """Whether the last run's estimate `old` may be shown beside this run's, as that is `shown`."""
    if not (is_safe := _is_safe(now, shown, changes, old)):
        place = place_of(now.result, SINCE, old)
        now.guard.checklist.add(place, "estimate", old.estimate, UNKNOWN)
    return is_safe


def _is_safe(now: Evidence, shown: AnalysisResult, changes: Changes, old: Estimate) -> bool:
    """The earlier records are gone, so it can be judged only by the counts in its tables."""
    earlier = {each.key: each for each in changes.before}
    present = next((each for each in now.result.estimates if each.key == old.key), None)
    released = next((each for each in shown.estimates if each.key == old.key), None)
    if not present or not released or not now.support or _interval(released) != _interval(present):
        return False
    if old.estimate == present.estimate:
        return True
    # One that names no variable, as an overall rate does, rests on them all.
    names = [name for name in old.variables if name in now.analysis.variables]
    names = names or now.analysis.variables
    has_unprinted = any(name in each.variables for each in now.support.terms for name in names)
    has_unprinted |= any(name in names for name, _ in now.support.finer)
    if has_unprinted or changes.unreadable or _model(earlier[now.result.key]) != _model(now.result):
        return False
    counts = own_counts(now, present)
    if any(each.margin for each in counts):
        return False
    is_zero = old.kind == "rate" and not old.estimate and now.guard.hides_zero
    if is_zero or (old.kind == "rate" and any(each in counts for each in now.of_strata)):
        return False
    related = list(_related_counts(now, earlier, names))
    if not (now.support.is_crude and old.level):  # it may be a function of any table's cells
        related += (n for each in earlier.values() for n in each.counts.by_place().values())
    return not any(map(now.guard.is_small, related))


def _interval(row: Estimate) -> tuple[float | None, ...]:
    return row.estimate, row.conf_low, row.conf_high


def _related_counts(
    now: Evidence, earlier: dict[str, PastResult], names: list[str]
) -> Iterator[int]:
    """The counts and differences that showing an earlier estimate could help a reader to find."""
    then = {key: each.counts.by_place(names) for key, each in earlier.items()}
    name, own = now.result.name, then[now.result.key]
    # The whole and the other subgroups would give any one subgroup's counts.
    family = [each for each in now.family if each.key in then]
    for each in family:
        old, new = then[each.key], PastCounts.of(each).by_place(names)
        yield from old.values()
        yield from (abs(old.get(key, 0) - new.get(key, 0)) for key in old | new)
    # Of two analyses that differed by a few people, the last report hid one's ratios.
    for key, other in earlier.items():
        if other.name != name and other.subgroup == now.result.subgroup:
            yield from (abs(own[cell] - then[key][cell]) for cell in own.keys() & then[key].keys())


def _model(result: AnalysisResult | PastResult) -> tuple[str, str, set[str]]:
    return result.design, result.method, {e.variable for e in result.estimates if e.kind == "term"}
