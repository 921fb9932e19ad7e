"""A design as one subgroup sees it, and the joint variance of several subgroups' estimates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from studybase.arrays import Floats, Ints, group_totals, safe_ratio
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design
from studybase.survey.variance import Component, Variance


def restricted(design: Design, chosen: Ints, is_declared: bool) -> Design | None:
    """The design of the `chosen` analysed rows, which are sorted; None if it has none of them.

    A declared survey keeps all its PSUs. Any other sample is taken to be just the people chosen.
    """
    analysed, own = _positions_in(design, chosen)
    if not len(analysed):
        return None
    narrowed = replace(design, analysed=analysed, rows=design.rows[own])
    if design.calibration or not isinstance(units := design.units, Clusters):
        return narrowed
    held, psu = np.unique(units.psu[narrowed.rows], return_inverse=True)
    stratum, copies = units.stratum[held], units.copies[held]
    if is_declared:
        # A stratum's other PSUs all add zero, so copies of one stand for them at little cost.
        others = units.sizes - group_totals(copies, stratum, len(units.sizes))
        lacking = np.flatnonzero(others > 0.5)
        stratum, copies = np.r_[stratum, lacking], np.r_[copies, others[lacking]]
    units = replace(units, psu=psu, stratum=stratum, copies=copies)
    return replace(narrowed, units=units, rows=np.arange(len(psu)))


def _positions_in(design: Design, chosen: Ints) -> tuple[Ints, Ints]:
    """The design's rows: their positions among `chosen`, and among its own analysed rows."""
    if isinstance(span := design.analysed, slice):
        start = span.start or 0
        inside = np.arange(*np.searchsorted(chosen, [start, start + len(design.rows)]))
        return inside, chosen[inside] - start
    own = np.searchsorted(span, chosen).clip(max=len(span) - 1)
    inside = np.flatnonzero(span[own] == chosen)
    return inside, own[inside]


@dataclass(frozen=True)
class Block:
    """One subgroup's part in the joint variance."""

    rows: Ints  # its rows among the designs' analysed rows, sorted
    influence: Floats  # (rows, values)
    covariance: Floats  # (values, values), as the subgroup reports it


def joint_variance(
    designs: Sequence[Design],
    height: int,
    blocks: Sequence[Block],
    by_model: bool,
    areas: Design | None = None,
) -> Variance:
    """Of all the blocks' values, in order. `height` is the number of analysed rows.

    The influences give the correlations between subgroups, through the PSUs or the people that
    they share, or under `cluster` the `areas`. Each subgroup keeps the covariance that it reports,
    however that was found.
    """
    own = [block.covariance for block in blocks]
    if by_model and np.bincount(np.concatenate([block.rows for block in blocks])).max() == 1:
        return Variance.textbook(linalg.block_diag(*own))
    influence = sparse.hstack([_sparse_influence(block, height) for block in blocks], format="csr")

    def over(samples: Sequence[Design]) -> Variance:
        return Variance(
            [
                Component(_covariance(design, influence), df, design.is_survey)
                for design in samples
                if (df := _effective_df(design, blocks))
            ]
        )

    joint = over([areas] if areas else designs)
    ends, covariance = np.cumsum([len(each) for each in own]), joint.covariance
    spans = [slice(end - len(each), end) for each, end in zip(own, ends, strict=True)]
    stretches = [
        _rescaling_matrix(covariance[at, at], each) for at, each in zip(spans, own, strict=True)
    ]
    joint = joint.of(linalg.block_diag(*stretches))
    if areas:
        return Variance([replace(joint.components[0], least=over(designs).covariance)])
    return Variance.textbook(joint.covariance) if by_model else joint


def _sparse_influence(block: Block, height: int) -> sparse.csc_array:
    """The influence with a row for everyone. Fifty subgroups' would not fit in memory if dense."""
    size, width = block.influence.shape
    entries = block.influence.T.ravel(), np.tile(block.rows, width), np.arange(width + 1) * size
    return sparse.csc_array(entries, shape=(height, width))


def _covariance(design: Design, influence: sparse.csr_array) -> Floats:
    own, units = influence[design.analysed], design.units
    if design.calibration:
        residuals = design.calibration.residuals(own.toarray(), design.rows)
        return units.covariance(residuals, np.arange(len(residuals)))
    if isinstance(units, Clusters):
        return units.sparse_covariance(own, design.rows)
    return units.covariance(own, design.rows)


def _rescaling_matrix(found: Floats, wanted: Floats) -> Floats:
    """The matrix that turns values with the covariance `found` into ones with that `wanted`."""
    scale = np.sqrt(np.diag(wanted))
    units = np.outer(scale, scale)
    standardized = _power(wanted / units, 0.5) @ _power(found / units, -0.5)
    return scale[:, None] * standardized / scale


def _power(covariance: Floats, exponent: float) -> Floats:
    sizes, axes = np.linalg.eigh(covariance)
    kept = sizes > 1e-12 * sizes.max()
    return axes[:, kept] * sizes[kept] ** exponent @ axes[:, kept].T


def _effective_df(design: Design, blocks: Sequence[Block]) -> float:
    """The degrees of freedom of one covariance matrix that is as unstable as this design's.

    Subgroups that run through every PSU have the design's own. States that each have a few PSUs of
    their own have about half their sum. With `shared` the degrees of freedom that two subgroups
    have in common, an entry of the standardized matrix varies by shared / (df * other df), and by
    twice that on the diagonal. The result gives the same total, as Welch's test does.
    """
    rows = [design.rows[_positions_in(design, block.rows)[1]] for block in blocks]
    width = np.array(
        [len(block.covariance) if len(own) else 0 for block, own in zip(blocks, rows, strict=True)]
    )
    if not width.any():
        return 0.0
    if not isinstance(units := design.units, Clusters) or units.is_poisson:
        return units.degrees_of_freedom(design.rows)
    psus = [units.psu[own] for own in rows]
    shared = _in_common(psus, units.copies)
    shared -= _in_common([units.stratum[each] for each in psus], np.ones(len(units.sizes)))
    share = safe_ratio(width.astype(float), np.diag(shared))
    instability = share @ shared.clip(0) @ share + share.sum()
    return float(width.sum() * (width.sum() + 1) / instability) if instability else np.inf


def _in_common(held: list[Ints], copies: Floats) -> Floats:
    """How many units each pair of subgroups both hold."""
    distinct = [np.unique(each) for each in held]
    starts = np.cumsum([0, *map(len, distinct)])
    entries = np.ones(starts[-1]), np.concatenate(distinct), starts
    holds = sparse.csr_array(entries, shape=(len(held), len(copies)))
    return (holds.multiply(copies) @ holds.T).toarray()
