"""Array types and grouped sums shared by the numerical modules."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
BLOCK_ROWS = 2048
SPARSE_BLOCK_ROWS = 32_768
SHORT = 256  # values that are quicker to search at once than after sorting what is sought

# Freeing one large block teaches glibc to keep smaller ones for reuse. Otherwise it gives each
# temporary array back to the system, and page faults take a third of a fit's time.
np.empty(31 * 2**20, dtype=np.uint8)


def grouping(group: Ints, size: int, scale: Floats | None = None) -> sparse.csc_array:
    """The matrix whose product with rows of values gives each group's scaled total.

    With k columns of `scale`, each group has k consecutive totals.
    """
    data = np.ones(len(group)) if scale is None else scale
    return stacked(data, group, np.arange(len(group) + 1), size)


def stacked(scale: Floats, group: Ints, first: Ints, size: int) -> sparse.csc_array:
    """As `grouping`, where row i of the values goes to the groups from `first[i]` to the next."""
    width = 1 if scale.ndim == 1 else scale.shape[1]
    if width > 1:
        index = np.int32 if max(size, len(group)) * width < 2**31 else np.int64
        copies: np.ndarray = np.tile(np.arange(width, dtype=index), len(group))
        copies += (group * width).astype(index).repeat(width)
        group, first = copies, (first * width).astype(index)
    return sparse.csc_array((scale.ravel(), group, first), shape=(size * width, len(first) - 1))


def scaled_columns(matrix: sparse.csc_array, scale: Floats) -> sparse.csc_array:
    """Scale each column. With k columns of `scale`, each row becomes k consecutive rows."""
    data = np.repeat(scale, np.diff(matrix.indptr), axis=0)
    data *= matrix.data if scale.ndim == 1 else matrix.data[:, None]
    return stacked(data, matrix.indices, matrix.indptr, matrix.shape[0])


def subtract_scaled(target: Floats, scale: Floats, x: Floats, index: Ints | None = None) -> None:
    """Take scale times x, or x[index], from the rows of `target`, with no temporary so large."""
    for start in range(0, len(target), BLOCK_ROWS):
        rows = slice(start, start + BLOCK_ROWS)
        target[rows] -= scale[rows, None] * (x[rows] if index is None else x.take(index[rows], 0))


def add_at(target: Floats, rows: Ints, values: Floats) -> None:
    """target[rows] += values, for distinct rows, with no temporary so large."""
    if len(rows) and (np.diff(rows) == 1).all():  # as a registry's cases are
        target[rows[0] : rows[-1] + 1] += values
        return
    for start in range(0, len(rows), BLOCK_ROWS):
        some = slice(start, start + BLOCK_ROWS)
        target[rows[some]] += values[some]


def group_totals(values: Floats, group: Ints, size: int, scale: Floats | None = None) -> Floats:
    """Sum the rows of `values`, each times its `scale`, within groups 0 to `size` - 1."""
    if values.ndim == 1:
        weights = values if scale is None else values * scale
        return np.asarray(np.bincount(group, weights, size), dtype=float)
    return grouping(group, size, scale) @ values


def combine_codes(*columns: np.ndarray) -> Ints:
    """Number the distinct combinations of the columns from 0, in sorted order."""
    varied = [column for column in columns if len(column) and (column != column[0]).any()]
    if not varied:
        return np.zeros(len(columns[0]), dtype=np.int64)
    values, codes = ranked(varied[0])
    size = len(values)
    for column in varied[1:]:
        if size > len(codes):  # renumbered, they cannot overflow
            values, codes = ranked(codes)
            size = len(values)
        values, rank = ranked(column)
        codes, size = codes * len(values) + rank, size * len(values)
    return ranked(codes)[1] if len(varied) > 1 else codes


def ranked(column: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The distinct values in order, and each row's position among them.

    Whole numbers in a narrow range, such as codes and ages, are counted instead of sorted.
    """
    if len(column) and column.dtype.kind in "biuf":
        low, high = float(column.min()), float(column.max())
        if -(2**52) < low <= high < min(low + 2 * len(column), 2**52):
            whole = column.astype(np.int64, copy=False)
            if column.dtype.kind != "f" or (whole == column).all():
                shifted = whole - int(low) if low else whole
                is_present = np.bincount(shifted) > 0
                values = (np.flatnonzero(is_present) + int(low)).astype(column.dtype)
                return values, (np.cumsum(is_present) - 1).take(shifted)
    return np.unique(column, return_inverse=True)


def stable_order(key: Ints) -> Ints:
    # Sorting key and position as one number is several times faster than a stable argsort.
    bits = len(key).bit_length()
    if int(key.max(initial=0)) < 2 ** (62 - bits):
        return np.sort(key << bits | np.arange(len(key))) & (2**bits - 1)
    return np.argsort(key, kind="stable")


def positions(ascending: np.ndarray, values: np.ndarray, side: Literal["left", "right"]) -> Ints:
    """As `np.searchsorted`, in order: a search that jumps about a long array misses the cache."""
    if len(ascending) < SHORT:
        return np.searchsorted(ascending, values, side)
    order = np.argsort(values)
    found = np.empty(len(values), dtype=np.int64)
    found[order] = np.searchsorted(ascending, values[order], side)
    return found


def are_indicators(x: np.ndarray) -> bool:
    """Whether every value is 0 or 1. The first rows usually settle it, if not."""
    return all(((part == 0) | (part == 1)).all() for part in (x[:100], x))


def count_groups(codes: Ints) -> int:
    return int(codes.max(initial=-1)) + 1


def representatives(codes: Ints) -> Ints:
    """One row's position for each group."""
    rows = np.zeros(count_groups(codes), dtype=np.int64)
    rows[codes] = np.arange(len(codes))
    return rows


def weighted_gram(x: Floats, weight: Floats) -> Floats:
    """x' diag(weight) x, a block of rows at a time so that the work stays in cache."""
    gram = np.zeros((x.shape[1], x.shape[1]))
    for start in range(0, len(x), BLOCK_ROWS):
        block = x[start : start + BLOCK_ROWS]
        gram += (block.T * weight[start : start + BLOCK_ROWS]) @ block
    return gram


def with_ones(x: Floats) -> Floats:
    """A column of ones, then x less its mean: one product then gives a total and a mean."""
    augmented = np.empty((len(x), x.shape[1] + 1))
    augmented[:, 0] = 1
    np.subtract(x, np.ones(len(x)) @ x / len(x), out=augmented[:, 1:])
    return augmented


def compacted_product(augmented: Floats, matrix: Floats) -> Floats:
    """augmented[:, 1:] @ matrix, for a square matrix, written over `augmented` to save memory."""
    size, width = len(augmented), len(matrix)
    product = augmented.reshape(-1)[: size * width].reshape(size, width)
    for start in range(0, size, BLOCK_ROWS):  # each block ends before the next one's input begins
        rows = slice(start, start + BLOCK_ROWS)
        product[rows] = augmented[rows, 1:] @ matrix
    return product


def columns_of(x: Floats, columns: Sequence[int]) -> Floats:
    """A copy in C order, made a block of rows at a time so that `x` is read only once."""
    if len(columns) == 1:
        return x[:, columns[0], None].copy()
    copy = np.empty((len(x), len(columns)))
    for start in range(0, len(x), BLOCK_ROWS):
        copy[start : start + BLOCK_ROWS] = x[start : start + BLOCK_ROWS, columns]
    return copy


def add_product(target: Floats, matrix: sparse.csr_array, values: Floats) -> None:
    """target += matrix @ values, with no temporary so large."""
    if len(target) <= SPARSE_BLOCK_ROWS:
        target += matrix @ values
        return
    for start in range(0, len(target), SPARSE_BLOCK_ROWS):
        rows = slice(start, start + SPARSE_BLOCK_ROWS)
        target[rows] += matrix[rows] @ values


def quantiles(values: Floats, count: Floats, shares: Floats | float) -> Floats:
    """The usual interpolated quantiles, as if each value were repeated `count` times."""
    if (count == 1).all():  # which needs no sorting
        return np.asarray(np.quantile(values, shares))
    order = np.argsort(values)
    ends = np.cumsum(count[order])
    position = np.asarray(shares) * (ends[-1] - 1)
    low, high = (
        values[order[np.searchsorted(ends, whole(position), "right")]]
        for whole in (np.floor, np.ceil)
    )
    return low + (high - low) * (position % 1)


def safe_ratio(numerator: Floats | float, denominator: Floats) -> Floats:
    """The ratio, or 0 where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.inf, denominator)


def varies_within(group: Ints, values: np.ndarray) -> bool:
    return not np.allclose(values, values[representatives(group)][group], rtol=1e-12, atol=0)
