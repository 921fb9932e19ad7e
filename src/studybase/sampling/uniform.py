"""Random numbers that depend on a record's identity, and not on its position or its neighbours."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from studybase.arrays import Floats

Keys = NDArray[np.uint64]


def record_keys(ids: np.ndarray, *context: object) -> Keys:
    """A key for each id (whole numbers, or bytes) under a context such as the seed."""
    keys = np.full(len(ids), _digest(context), dtype=np.uint64)
    if ids.dtype.kind in "iu":
        return _mix(keys ^ _mix(ids.astype(np.uint64)))
    text = ids.astype("S")
    words = text.astype(f"S{-(-text.itemsize // 8) * 8}").view("<u8").reshape(len(ids), -1)
    for word in words.T:
        # Padding is skipped, so that a longer id elsewhere changes nothing.
        keys = np.where(word != 0, _mix(_mix(keys) ^ word), keys)
    return keys


def uniform(keys: Keys, *stream: object) -> Floats:
    """One number in (0, 1) for each key; each `stream` gives independent ones."""
    return ((_mix(keys + _digest(stream)) >> np.uint64(12)) + 0.5) / 2.0**52


def _digest(values: tuple[object, ...]) -> np.uint64:
    text = "\0".join(map(str, values)).encode()
    return np.uint64(int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little"))


def _mix(keys: Keys) -> Keys:
    """The SplitMix64 finalizer. Libraries' own hashes may change between versions."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))
