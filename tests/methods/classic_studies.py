"""Small studies for the classic designs, and what R gives for them (tests/reference/classic.R)."""

from pathlib import Path

import numpy as np
import polars as pl
from scipy import special

DOSES = ["none", "low", "high"]
Z = 1.959963984540054


def from_r(name):
    stored = pl.read_csv(Path(__file__).parents[1] / "reference" / "classic_values.csv")
    values = stored.filter(pl.col("name") == name)["value"].cast(pl.Float64).to_list()
    assert values, name
    return values


def people(size=600):
    i = np.arange(1, size + 1)

    def u(k):
        return ((i * i % 10007) * (37 * k + 11) + i * (1009 * k + 7)) % 10007 / 10007

    dose, z, band = (3 * u(1)).astype(int), np.round(4 * u(2) - 2, 4), np.floor(4 * u(3))
    return pl.DataFrame(
        {
            "dose": np.array(DOSES)[dose],
            "z": z,
            "band": band,
            "w": 1 + np.floor(9 * u(4)),
            "stratum": i % 5,
            "psu": i % 3,
            "matched": (size / 8 * u(6)).astype(int),
            "y": (u(5) < special.expit(-1.6 + 0.5 * dose + 0.4 * z + 0.2 * band)).astype(int),
        }
    )


def study_of(frame, **source):
    """A study of one source, whose variables are those of `frame` that the tests use."""
    known = {"dose": {"levels": DOSES, "ordered": True}, "z": {}, "band": {}, "x": {}}
    study = {
        "variables": {name: known[name] for name in known if name in frame.columns},
        "sources": {"people": {"role": "both", "case": "y", **source}},
    }
    return study, {"people": frame}


def counted(*tables, **source):
    """From tables of (a, b, c, d), one a band: the exposed cases and controls, then the rest."""
    frame = pl.DataFrame(
        {
            "x": [1, 1, 0, 0] * len(tables),
            "y": [1, 0, 1, 0] * len(tables),
            "band": np.repeat(np.arange(len(tables)), 4),
            "n": np.ravel(tables),
        }
    )
    return study_of(frame, count="n", **source)


def limits(row):
    return [row.estimate, row.conf_low, row.conf_high]
