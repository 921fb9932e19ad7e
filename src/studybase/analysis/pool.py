"""One fit from the fits to every imputed copy, by Rubin's rules."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from studybase.analysis.averages import mean_notes, mean_result, mean_reuse
from studybase.analysis.combine import Combined, Subgroup
from studybase.analysis.result import failed
from studybase.errors import FitError
from studybase.methods.fitted import Fitted, Label, Limits, Values
from studybase.methods.results import HypothesisTest, Role
from studybase.notes.catalog import results as say
from studybase.notes.note import Note
from studybase.survey.pooled import PooledVariance, pooled_chi_square


def pool(copies: Sequence[Combined]) -> Combined:
    notes = mean_notes([copy.notes for copy in copies])
    stacked = [copy.stacked for copy in copies if copy.stacked]
    is_alike = len(stacked) == len(copies) and _same_labels(stacked)
    if stacked and not is_alike:
        notes.append(say.subgroups_not_compared())
    return Combined(
        pool_fits([copy.whole for copy in copies]),
        [_pool_subgroup(each) for each in zip(*(copy.subgroups for copy in copies), strict=True)],
        pool_values(stacked) if is_alike else None,
        notes,
    )


def _pool_subgroup(copies: Sequence[Subgroup]) -> Subgroup:
    result = mean_result([each.result for each in copies])
    result.is_empty = all(each.result.is_empty for each in copies)
    try:
        if bad := next((each.result for each in copies if not each.fitted), None):
            start = "In some imputations: " if any(each.fitted for each in copies) else ""
            raise FitError(start + bad.message, bad.private)
        return Subgroup(result, copies[0].rows, pool_fits([c.fitted for c in copies if c.fitted]))
    except FitError as error:
        return Subgroup(failed(result, error), copies[0].rows, None)


def pool_fits(fits: Sequence[Fitted]) -> Fitted:
    first = fits[0]
    if not _same_labels([fit.terms for fit in fits]):
        raise FitError(
            "A level is among the analysed people in some imputations and not in others, so their "
            "ratios cannot be pooled. Merge the rare level with another."
        )
    tests, dropped = _pool_tests([fit.tests for fit in fits])
    pooled = replace(
        first,
        terms=pool_values([fit.terms for fit in fits]),
        influence=None,
        blocks=_pool_blocks([fit.blocks for fit in fits]),
        tests=tests,
        reuse=mean_reuse([fit.reuse for fit in fits if fit.reuse]),
        unmatched_cases=round(np.mean([fit.unmatched_cases for fit in fits])),
        unmatched_controls=round(np.mean([fit.unmatched_controls for fit in fits])),
    )
    pooled.notes = mean_notes([fit.notes for fit in fits]) + _losses(fits, pooled, dropped)
    return pooled


def pool_values(copies: Sequence[Values]) -> Values:
    """Of copies with the same labels. A value that a zero cell spoils in some of them is NaN."""
    first, values = copies[0], np.array([each.values for each in copies])
    is_constant = (values == values[0]).all(axis=0)
    with np.errstate(invalid="ignore"):
        mean = np.where(np.isfinite(values).all(axis=0), values.mean(axis=0), np.nan)
    naive = [each.naive for each in copies if each.naive]
    limits = {
        label: pooled
        for label in first.limits
        if (pooled := _pooled_limits([each.limits.get(label) for each in copies]))
    }
    return replace(
        first,
        labels=[_pooled_label(each) for each in zip(*(c.labels for c in copies), strict=True)],
        values=np.where(is_constant, values[0], mean),
        variance=PooledVariance.over(values, [each.variance for each in copies]),
        naive=PooledVariance.over(values, naive) if len(naive) == len(copies) else None,
        limits=limits,
    )


def _pooled_limits(copies: Sequence[Limits | None]) -> Limits | None:
    """Exact limits hold for one data set, so they stay where imputing changed nothing.

    An estimate that is always zero, or always infinite, has no others. It takes the widest.
    """
    known = [each for each in copies if each]
    if len(known) < len(copies) or len({each.estimate for each in known}) > 1:
        return None
    if len(set(known)) == 1:
        return known[0]
    if 0 < abs(known[0].estimate) < np.inf:
        return None
    low, high = min(each.low for each in known), max(each.high for each in known)
    return replace(known[0], low=low, high=high, p_value=None)


def _pooled_label(copies: Sequence[Label]) -> Label:
    """With the smallest cell of any copy, and the mean number of events."""
    label = min(copies, key=lambda each: each.smallest_cell or 0)
    events = [each.events for each in copies if each.events is not None]
    return replace(label, events=float(np.mean(events))) if events else label


def _same_labels(copies: Sequence[Values]) -> bool:
    return all(each.labels == copies[0].labels for each in copies)


def _pool_blocks(copies: Sequence[list[Values]]) -> list[Values]:
    """The values that every copy has, in blocks that were estimated together in all of them."""
    places = list(map(_places, copies))
    together = defaultdict(list)
    for key in places[0]:
        for place in zip(*(each.get(key, []) for each in places), strict=False):
            blocks, positions = zip(*place, strict=True)
            together[blocks].append(positions)
    pooled = []
    for blocks, found in together.items():
        chosen = zip(copies, blocks, np.transpose(sorted(found)), strict=True)
        pooled.append(pool_values([copy[block].take(own) for copy, block, own in chosen]))
    # An empty block says that a fit was tried, and so that no other stands for it.
    lost = {each.role for each in copies[0]} - {each.role for each in pooled}
    return pooled + [each.take(slice(0)) for each in copies[0] if each.role in lost]


def _places(blocks: list[Values]) -> dict[tuple[Role, Label], list[tuple[int, int]]]:
    """Each value's block and position. A block that compares two fits has each label twice."""
    found = defaultdict(list)
    for number, block in enumerate(blocks):
        for position, label in enumerate(block.labels):
            found[block.role, label].append((number, position))
    return found


def _pool_tests(copies: Sequence[list[HypothesisTest]]) -> tuple[list[HypothesisTest], list[str]]:
    """Those that the values cannot give; and the names of any that cannot be pooled."""
    alike = defaultdict(list)
    for test in (test for copy in copies for test in copy):
        alike[test.key].append(test)
    pooled, dropped = [], []
    for first, *others in alike.values():
        statistics = np.array([test.statistic for test in (first, *others)], dtype=float)
        is_chi_square = np.isfinite(statistics).all() and all(
            (test.df, test.denominator_df) == (first.df, None) for test in (first, *others)
        )
        if len(statistics) == len(copies) and all(test == first for test in others):
            pooled.append(first)
        elif len(statistics) == len(copies) and first.df and is_chi_square:
            found = pooled_chi_square(statistics, first.df)
            left = None if np.isinf(found.denominator_df) else found.denominator_df
            update = {"statistic": found.statistic, "p_value": found.p_value}
            pooled.append(first.model_copy(update=update | {"denominator_df": left}))
        else:
            dropped.append(first.quantity)
    return pooled, list(dict.fromkeys(dropped))


def _losses(fits: Sequence[Fitted], pooled: Fitted, tests: list[str]) -> list[Note]:
    """What a single data set would have given, and the pooled copies cannot."""
    before = [each for fit in fits for each in (fit.terms, *fit.blocks) if each.role == "own"]
    after = [each for each in (pooled.terms, *pooled.blocks) if each.role == "own"]
    notes = []
    if _exact(before) - _exact(after):
        notes.append(say.pooled_intervals_not_exact())
    if _finite(before) - _finite(after):
        lacks_ratio = np.isnan(pooled.terms.values).any()
        notes.append(say.ratio_not_pooled() if lacks_ratio else say.estimates_not_pooled())
    if tests:
        notes.append(say.tests_not_pooled(tests))
    return notes


def _exact(blocks: list[Values]) -> set[Label]:
    return {label for each in blocks for label in each.labels if label in each.limits}


def _finite(blocks: list[Values]) -> set[Label]:
    return {
        label
        for each in blocks
        for label, value in zip(each.labels, each.values, strict=True)
        if np.isfinite(value)
    }
