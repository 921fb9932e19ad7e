"""The waves of `covers: {year: COLUMN}` as the one source that the study file has.

They are added up from the counts that the tables release, so the sums reveal nothing more.
"""

import math
from collections.abc import Iterable, Sequence

from studybase.disclosure.count_columns import CountColumn, Share
from studybase.disclosure.flows import Exclusion, FoundCount, RecodedCount, SourceFlow
from studybase.disclosure.guard import HIDDEN, Count
from studybase.disclosure.release import Release, Shown
from studybase.disclosure.tally import EVERYONE
from studybase.notes.steps import Reason
from studybase.study.model import Study
from studybase.study.year_columns import by_written_name, written_where


def source_flows(release: Release) -> dict[str, SourceFlow]:
    return {
        name: release.flows[name] if waves == [name] else _of_waves(release, name, waves)
        for name, waves in by_written_name(release.study).items()
    }


def analysis_steps(release: Release, shown: Shown, source: str) -> list[Exclusion]:
    waves = by_written_name(release.study)[source]
    if len(waves) == 1:
        return shown.flow.get(waves[0], [])
    flows = [(release.flows[wave].eligible, shown.flow.get(wave, [])) for wave in waves]
    return _steps(release.study, flows)


def source_columns(release: Release) -> dict[str, CountColumn]:
    """The harmonized variables in each source. Table 1 has pooled a survey that stands alone."""
    study, found = release.study, {}
    for name, waves in by_written_name(study).items() if release.by_source else ():
        role = study.sources[waves[0]].role
        others = {each.role for key, each in study.sources.items() if key not in waves}
        if len(waves) == 1:
            found[name] = release.by_source[waves[0]]
        elif role in release.table1 and others.isdisjoint({role, "both"}):
            found[name] = release.table1[role]
        else:
            found[name] = _pooled(study, [release.by_source[wave] for wave in waves])
    return found


def _of_waves(release: Release, name: str, waves: list[str]) -> SourceFlow:
    """Each wave has read the whole file, and has left out the rows of the other years."""
    study, flows = release.study, [release.flows[wave] for wave in waves]
    selected = []
    for flow in flows:
        chosen = max(k for k, step in enumerate(flow.steps) if step.reasons[0].subject == "where")
        selected.append((flow.steps[chosen].remaining, flow.steps[chosen + 1 :]))
    read, kept = flows[0].read, _sum(study, (people for people, _ in selected))
    reasons = [Reason("outside period", "event")]
    if where := written_where(study, waves[0]):
        reasons.insert(0, Reason("not meeting", "where", " ".join(where.split())))
    steps = [Exclusion(reasons, _difference(study, read, kept), kept), *_steps(study, selected)]
    changes: dict[tuple[str, str], list[Count]] = {}
    for variable, reason, people in (each for flow in flows for each in flow.recoded):
        changes.setdefault((variable, reason), []).append(people)
    recoded = [RecodedCount(*change, _sum(study, counts)) for change, counts in changes.items()]
    codes = [FoundCount(e.key.replace(waves[0], name), e.code, e.people) for e in flows[0].codes]
    return SourceFlow(read, steps, recoded, codes)


def _steps(study: Study, flows: Sequence[tuple[Count, list[Exclusion]]]) -> list[Exclusion]:
    """From each wave's first count and its steps, of which some waves lack some."""
    order: list[list[Reason]] = []
    for _, steps in flows:
        at = 0
        for step in steps:
            if step.reasons not in order:
                order.insert(at, step.reasons)
            at = order.index(step.reasons) + 1
    left, merged = [start for start, _ in flows], []
    for reasons in order:
        excluded = []
        for wave, (_, steps) in enumerate(flows):
            for step in (each for each in steps if each.reasons == reasons):
                excluded.append(step.excluded)
                left[wave] = step.remaining
        merged.append(Exclusion(reasons, _sum(study, excluded), _sum(study, left)))
    return merged


def _sum(study: Study, counts: Iterable[Count]) -> Count:
    """Rough if any part is rough, or if several were rounded."""
    parts = [each for each in counts if each.value != 0]
    if any(each.value is None for each in parts):
        return HIDDEN
    is_rounded = bool(study.disclosure and study.disclosure.round_to) and len(parts) > 1
    total = sum(each.value or 0 for each in parts)
    return Count(total, is_rounded or any(each.rough for each in parts))


def _difference(study: Study, whole: Count, part: Count) -> Count:
    if whole.value is None or part.value is None:
        return HIDDEN
    rest, rough = whole.value - part.value, whole.rough or part.rough
    threshold = study.disclosure.threshold if study.disclosure else 0
    if (rough or rest) and rest < threshold or (rough and rest < whole.value / 10):
        return HIDDEN  # it is small, or lost in the rounding
    return Count(rest, rough)


def _pooled(study: Study, columns: list[CountColumn]) -> CountColumn:
    """The people of all the waves, with the weights of an average one."""
    is_weighted = any(column.is_weighted for column in columns)
    whole = _sum(study, (column.shares[EVERYONE].weighted for column in columns))
    shares = {}
    for entry in columns[0].shares:
        parts = [column.shares[entry] for column in columns]
        weight, percent = _sum(study, (each.weighted for each in parts)), HIDDEN
        if weight.value is not None and whole.value:
            percent = Count(100 * weight.value / whole.value, weight.rough or whole.rough)
        if is_weighted and weight.value:
            weight = weight._replace(value=weight.value / len(columns))
        people = _sum(study, (each.people for each in parts))
        shares[entry] = Share(people, weight, percent, *_moments(parts))
    return CountColumn(shares, is_weighted)


def _moments(parts: list[Share]) -> tuple[float | None, float | None]:
    """The mean and SD of all the parts together."""
    held = [each for each in parts if each.people.value != 0]
    known = [
        (each.weighted.value, each.people.value, each.mean, each.std_dev or 0)
        for each in held
        if each.weighted.value and each.people.value and each.mean is not None
    ]
    if not known or len(known) < len(held):
        return None, None
    total, people = (sum(each[k] for each in known) for k in (0, 1))
    mean = sum(weight * own for weight, _, own, _ in known) / total
    squares = sum(w * (sd**2 * (n - 1) / n + (own - mean) ** 2) for w, n, own, sd in known)
    return mean, math.sqrt(squares / total * people / (people - 1)) if people > 1 else None
