"""Which of a formula's variables a caliper's window is centred on."""

import numpy as np
import polars as pl

from studybase.study.analysis import Analysis
from studybase.study.model import Study

ENOUGH_ROWS = 20_000
UNEXPLAINED = 0.1  # the most of a variable's variance that the caliper's variable may leave


def centred_by_calipers(study: Study, analysis: Analysis, rows: pl.DataFrame) -> list[str]:
    """The formula's variables that have a caliper, or follow from one that has.

    Bands of age, its square and the year of birth all follow from age. They may come ready-made in
    a file, so the rows are examined as well as the study file.
    """
    calipers = [name for name, width in analysis.calipers.items() if width]
    if not calipers:
        return []
    # Shuffled, or a file that is sorted by a variable would make it look smooth.
    some = rows.select(analysis.variables).sample(
        min(rows.height, ENOUGH_ROWS), shuffle=True, seed=0
    )
    in_order = [some.sort(name, maintain_order=True) for name in calipers]
    unmatched = (name for name in analysis.formula_variables if name not in analysis.match)
    return [
        name
        for name in unmatched
        if name in calipers
        or study.variables[name].from_ in calipers
        or any(_is_smooth(each[name]) for each in in_order)
    ]


def _is_smooth(column: pl.Series) -> bool:
    """Whether the column is nearly a function of the variable that the rows are sorted by.

    Half the mean squared step between neighbours estimates the variance that this leaves
    unexplained.
    """
    values = column.to_physical().cast(pl.Float64).to_numpy()
    return bool(np.mean(np.diff(values) ** 2) / 2 < UNEXPLAINED * values.var())
