"""The chance of a family's outcomes when its members share a normal intercept on the log odds."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import special

from studybase.arrays import Bools, Floats, Ints, count_groups, grouping, weighted_gram

BLOCK_VALUES = 500_000


@cache
def gauss_hermite(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the standard normal, without the far nodes, which carry no mass."""
    nodes, weights = special.roots_hermitenorm(order)
    near = np.abs(nodes) < 10
    return nodes[near], weights[near] / weights[near].sum()


class Outcomes:
    """The last column of `x` is the intercept's, and sigma follows the coefficients."""

    def __init__(self, x: Floats, is_case: Bools, group: Ints) -> None:
        self.x, self.sign, self.group = x, np.where(is_case, 1.0, -1.0), group
        self.adder = grouping(group, count_groups(group)).tocsr()
        self.term_adders = [
            grouping(group, count_groups(group), column).tocsr() for column in (x.T * self.sign)
        ]


class Marginal:
    """Each family's likelihood, by quadrature at one value of the parameters."""

    def __init__(self, outcomes: Outcomes, parameters: Floats, order: int) -> None:
        self.outcomes, self.sigma = outcomes, parameters[-1]
        self.eta = outcomes.x @ parameters[:-1]
        self.nodes, self.weights = gauss_hermite(order)
        self.logs = np.hstack(
            [outcomes.adder @ special.log_expit(margin) for _, margin in self._blocks()]
        )
        largest = self.logs.max(axis=1)
        joint = np.exp(self.logs - largest[:, None]) * self.weights
        total = joint.sum(axis=1)
        self.log_chance, self.posterior = largest + np.log(total), joint / total[:, None]

    @property
    def complement(self) -> Floats:
        """One less the chance, accurate when it is small."""
        return -np.expm1(self.logs) @ self.weights

    def derivatives(self, weight: Floats) -> tuple[Floats, Floats]:
        """Each family's score, and the information of the weighted sum of log-likelihoods."""
        x, group = self.outcomes.x, self.outcomes.group
        size = x.shape[1] + 1
        scores, squares = np.zeros((size, len(weight))), np.zeros((size, size))
        curvature = np.zeros((len(x), 3))  # its posterior moments in the node, of order 0 to 2
        for block, margin in self._blocks():
            nodes, posterior = self.nodes[block], self.posterior[:, block]
            miss = special.expit(-margin)
            by_term = [adder @ miss for adder in self.outcomes.term_adders]
            at_nodes = np.array([*by_term, by_term[-1] * nodes])
            weighted = at_nodes * posterior
            scores += weighted.sum(axis=2)
            squares += (weighted * weight[:, None]).reshape(size, -1) @ at_nodes.reshape(size, -1).T
            curvature += (miss * (1 - miss) * posterior[group]) @ np.vander(nodes, 3, True)
        curvature *= weight[group, None]
        crossed = curvature[:, 1:2].T @ x
        within = np.block(
            [[weighted_gram(x, curvature[:, 0]), crossed.T], [crossed, curvature[:, 2].sum()]]
        )
        return scores.T, within - squares + weighted_gram(scores.T, weight)

    def _blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Some nodes at a time, with each row's log odds of its own outcome at each."""
        width = max(1, BLOCK_VALUES // len(self.eta))
        for start in range(0, len(self.nodes), width):
            block = slice(start, start + width)
            eta = self.eta[:, None] + self.sigma * self.nodes[block]
            yield block, eta * self.outcomes.sign[:, None]
