"""Take out of a variance what an estimator over pairs puts into it twice.

A pair's own noise is in its case's influence and in its control's, so the designs count it twice.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from studybase.arrays import Bools, Floats, safe_ratio
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design
from studybase.survey.variance import Variance


def sampled_shares(designs: Sequence[Design], rows: int) -> Floats:
    """For each analysed row, 1 less its stratum's sampling fraction."""
    shares = np.ones(rows)
    for design in designs:
        if isinstance(units := design.units, Clusters):
            shares[design.analysed] = 1 - units.fraction[units.stratum[units.psu[design.rows]]]
    return shares


def counted_once(
    variance: Variance,
    designs: Sequence[Design],
    is_case: Bools,
    twice: Floats,
    values: slice = slice(None),
) -> Variance:
    """Take `twice`, a covariance of some `values`, off the components that hold the cases.

    In no direction is more taken than they have. If they hold the controls too, half must stay.
    """
    owner = np.zeros(len(is_case), dtype=np.int64)
    for number in reversed(range(len(designs))):  # a row's own sample is listed before any other
        owner[designs[number].analysed] = number
    of_cases = np.flatnonzero(np.bincount(owner[is_case]))
    most = 1.0 if np.count_nonzero(np.bincount(owner)) > len(of_cases) else 0.5
    held = np.sum([variance.components[k].covariance[values, values] for k in of_cases], axis=0)
    shrink = np.eye(len(variance.covariance))
    shrink[values, values] = _shrinking_matrix(held, twice, most)
    return Variance(
        [
            replace(part, covariance=shrink @ part.covariance @ shrink.T) if k in of_cases else part
            for k, part in enumerate(variance.components)
        ]
    )


def _shrinking_matrix(held: Floats, twice: Floats, most: float) -> Floats:
    """The matrix A for which A @ held @ A.T is held - twice, within the limit."""
    scale = np.sqrt(np.diag(held).clip(0))
    sizes, axes = np.linalg.eigh(safe_ratio(held, np.outer(scale, scale)))
    sizes, axes = np.sqrt(sizes[sizes > 1e-12]), axes[:, sizes > 1e-12]
    root, whiten = scale[:, None] * axes * sizes, safe_ratio(axes / sizes, scale[:, None])
    shares, directions = np.linalg.eigh(whiten.T @ twice @ whiten)
    return root @ (directions * np.sqrt(1 - shares.clip(0, most))) @ directions.T @ whiten.T
