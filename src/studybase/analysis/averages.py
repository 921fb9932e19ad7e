"""An analysis's counts, flow and notes, averaged over its imputed copies."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from studybase.analysis.result import AnalysisResult, LevelCount, WeightSummary
from studybase.methods.ledger import RateLedger
from studybase.methods.results import Reuse
from studybase.notes.note import Note
from studybase.notes.steps import Step

T = TypeVar("T")


def mean_result(copies: Sequence[AnalysisResult]) -> AnalysisResult:
    """The mean of the copies' results, as they stand before anything is fitted."""
    first, size = copies[0], len(copies)
    sizes = {
        group: _whole(sum(getattr(each, group) or 0 for each in copies) / size)
        for group in ("cases", "controls")
        if getattr(first, group) is not None
    }
    weights = _alike((each.weights for each in copies), lambda w: (w.group, w.stage))
    ledgers = [each.ledger for each in copies if each.ledger]
    return first.model_copy(
        update=sizes
        | {
            "flow": {
                name: _mean_steps([c.flow.get(name, []) for c in copies]) for name in first.flow
            },
            "counts": _mean_counts([each.counts for each in copies]),
            "weights": list(map(_mean_weights, weights)),
            "ledger": RateLedger.mean(ledgers) if len(ledgers) == size else None,
            "notes": mean_notes([each.notes for each in copies]),
        }
    )


def mean_notes(copies: Sequence[list[Note]]) -> list[Note]:
    """Each note that any copy has, once, with its counts averaged.

    Notes that differ only in their numbers are taken for the same note.
    """
    notes = []
    for alike in _alike(copies, lambda note: note.subject):
        first = alike[0]
        counts = {name: _whole(np.mean([n.counts[name] for n in alike])) for name in first.counts}
        notes.append(first.model_copy(update={"counts": counts}))
        # Notes that differ in a figure within one copy are different notes.
        own = next(copy for copy in copies if alike[0] in copy)
        notes += [note for note in own if note in alike and note != alike[0]]
    return notes


def mean_reuse(copies: Sequence[Reuse]) -> Reuse | None:
    if not copies:
        return None
    totals = [name for name in Reuse.model_fields if name != "times_drawn"]
    bands = copies[0].times_drawn
    return Reuse(
        **{name: _whole(np.mean([getattr(each, name) for each in copies])) for name in totals},
        times_drawn={k: _whole(np.mean([each.times_drawn[k] for each in copies])) for k in bands},
    )


def whole_parts(means: Iterable[float]) -> list[int]:
    """Whole numbers, each within 1 of its mean, that add up to the rounded total."""
    return np.diff([0, *map(_whole, np.cumsum(list(means)))]).tolist()


def _whole(mean: float | np.floating) -> int:
    return int(mean + 0.5 + 1e-9)


def _alike(copies: Iterable[list[T]], key: Callable[[T], Hashable]) -> list[list[T]]:
    found = defaultdict(list)
    for copy in copies:
        for item in copy:
            found[key(item)].append(item)
    return list(found.values())


def _mean_steps(copies: Sequence[list[Step]]) -> list[Step]:
    steps = _alike(sorted(copies, key=len, reverse=True), lambda step: step.reason)
    if not steps:
        return []
    start = _whole(np.mean([copy[0].excluded + copy[0].remaining for copy in copies if copy]))
    left = start - np.cumsum(
        [sum(each.excluded for each in alike) / len(copies) for alike in steps]
    )
    remaining = [start, *map(_whole, left)]
    return [
        Step(reason=alike[0].reason, excluded=before - after, remaining=after)
        for alike, before, after in zip(steps, remaining, remaining[1:], strict=False)
        if before != after
    ]


def _mean_counts(copies: Sequence[list[LevelCount]]) -> list[LevelCount]:
    counts = []
    for variable in _alike(sorted(copies, key=len, reverse=True), lambda each: each.variable):
        levels = _alike([variable], lambda each: each.level)
        means: dict[str, list] = {
            name: [sum(getattr(each, name) for each in alike) / len(copies) for alike in levels]
            for name in ("cases", "controls", "weighted_cases", "weighted_controls")
        }
        means |= {name: whole_parts(means[name]) for name in ("cases", "controls")}
        counts += [
            alike[0].model_copy(update={name: values[at] for name, values in means.items()})
            for at, alike in enumerate(levels)
        ]
    return counts


def _mean_weights(copies: list[WeightSummary]) -> WeightSummary:
    means = {
        name: float(np.mean([getattr(each, name) for each in copies]))
        for name in WeightSummary.model_fields.keys() - {"group", "stage"}
    }
    return copies[0].model_copy(update=means | {"people": _whole(means["people"])})
