"""A validation study of how a variable is recorded, as one more independent sample."""

import numpy as np

from studybase.arrays import Floats, Ints, safe_ratio
from studybase.survey.design import Design
from studybase.survey.replicates import ReplicateWeights

STEP = 1e-3  # in standard errors: small enough that a refit gives the derivative


def validation_design(
    name: str, shares: Floats, inverse: Floats, sizes: Floats, analysed: Ints, cell: Ints
) -> Design:
    """The delta method's variance for weights that were multiplied by the `inverse` of `shares`.

    `shares` is (levels, levels), by true and then recorded level. Its row l comes from `sizes[l]`
    people, or is known where that is 0. Analysed row i took `inverse[k, l]`, with `cell[i]` equal
    to k * levels + l.

    A row p has the multinomial covariance  sum over k of  p[k] / n * outer(e[k] - p, e[k] - p).
    Each term of that sum is one replicate, in which

        inverse changes by  -inverse @ (change in shares) @ inverse
    """
    unit = np.eye(len(shares))
    true, recorded = np.nonzero(shares * sizes[:, None])
    spread = np.sqrt(shares[true, recorded] / sizes[true])
    changes = (unit[recorded] - shares[true]) * spread[:, None]
    of_inverse = -np.einsum("kr,rl->klr", inverse[:, true], changes @ inverse)
    factors = 1 + STEP * safe_ratio(of_inverse, inverse[:, :, None]).reshape(inverse.size, -1)
    units = ReplicateWeights(
        np.ones(inverse.size),
        lambda rows, numbers: factors[np.ix_(rows, numbers)],
        len(true),
        STEP**-2,
        float(np.maximum(sizes - 1, 0).sum()),
    )
    return Design(name, units, analysed, cell, is_validation=True)
