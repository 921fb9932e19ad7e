"""Counts and weight diagnostics for an analysis's records."""

from typing import Literal

import numpy as np
import polars as pl

from studybase.analysis.result import LevelCount, WeightSummary
from studybase.arrays import are_indicators, group_totals, quantiles
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.selection.columns import PUBLISHED, SCALE, floats
from studybase.study.model import Study
from studybase.survey.calibration import effective_size


def level_counts(study: Study, variables: list[str], rows: pl.DataFrame) -> list[LevelCount]:
    is_case, count, weight = rows[CASE].to_numpy(), floats(rows, COUNT), floats(rows, WEIGHT)
    found, weight = [], weight * count
    for name in variables or [""]:  # with no variable, one row counts everyone
        levels = study.variables[name].categories if name else [""]
        level = rows[name].to_physical().to_numpy() if name else np.zeros(rows.height)
        if not levels:
            is_binary = are_indicators(level)
            levels, level = (["0", "1"], level) if is_binary else ([""], np.zeros(len(level)))
        cell = 2 * level.astype(np.int64) + is_case
        people = group_totals(count, cell, 2 * len(levels)).reshape(-1, 2)
        weighted = group_totals(weight, cell, 2 * len(levels)).reshape(-1, 2)
        found += [
            LevelCount(
                variable=name,
                level=label,
                cases=n[1],
                controls=n[0],
                weighted_cases=total[1],
                weighted_controls=total[0],
            )
            for label, n, total in zip(levels, people, weighted, strict=True)
            if n.any()
        ]
    return found


def weight_summaries(rows: pl.DataFrame) -> list[WeightSummary]:
    """The weights at each stage that changed them; nothing if there are no weights."""
    adjusted, is_case = floats(rows, WEIGHT), rows[CASE].to_numpy()
    stages: dict[Literal["published", "adjusted", "rescaled"], np.ndarray] = {
        "published": floats(rows, PUBLISHED)
    }
    if (adjusted != stages["published"]).any():
        stages["adjusted"] = adjusted
    if ((scale := floats(rows, SCALE)) != 1).any():
        stages["rescaled"] = adjusted * scale
    if all((weight == 1).all() for weight in stages.values()):
        return []
    groups: dict[Literal["cases", "controls"], np.ndarray] = {
        "cases": is_case,
        "controls": ~is_case,
    }
    summaries = []
    for group, chosen in groups.items():
        if not chosen.any():
            continue
        count = floats(rows, COUNT)[chosen]
        for stage, weights in stages.items():
            weight = weights[chosen]
            size = effective_size(weight, count)
            summaries.append(
                WeightSummary(
                    group=group,
                    stage=stage,
                    people=count.sum(),
                    total=weight @ count,
                    minimum=weight.min(),
                    median=float(quantiles(weight, count, 0.5)),
                    maximum=weight.max(),
                    effective_size=size,
                    design_effect=count.sum() / size,
                )
            )
    return summaries
