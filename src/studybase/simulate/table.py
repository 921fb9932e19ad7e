"""A row for each survey, size, analysis and variance, and the warnings that its fits raised."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import polars as pl

from studybase.simulate.estimators import ADVISES_SMALL_SAMPLE
from studybase.simulate.performance import MEASURES, performance
from studybase.simulate.recipe import StudyScenario
from studybase.simulate.shards import Shard, SimulationPlan
from studybase.simulate.spec import DensitySpec, Printed
from studybase.study.model import Study

# The warnings that have a column of their own in simulation.csv.
WARNED = {
    "warned_thin": "thin-risk-sets",
    "warned_caliper": "caliper-biases-terms",
    "warned_small_sample": ADVISES_SMALL_SAMPLE,
}
SCHEMA: dict[str, Any] = {
    "survey": pl.String,
    "size": pl.Int64,
    "method": pl.String,
    "variance": pl.String,
    "repeats": pl.Int64,
    "failed": pl.Int64,
    **dict.fromkeys(MEASURES[:4], pl.Float64),
    "analysis": pl.String,
    "term": pl.String,
    "truth": pl.Float64,
    **dict.fromkeys(MEASURES[4:], pl.Float64),
    **dict.fromkeys((f"{name}_mcse" for name in ("failed", *MEASURES)), pl.Float64),
    **dict.fromkeys((f"published_{name}" for name in Printed.model_fields), pl.Float64),
    **dict.fromkeys(WARNED, pl.Float64),
    "warnings": pl.List(pl.Struct({"code": pl.String, "share": pl.Float64})),
}


def simulation_table(plan: SimulationPlan) -> pl.DataFrame:
    """From the shards' files, in the current folder."""
    rows: list[dict[str, Any]] = []
    for _, group in groupby(plan.shards, lambda shard: (shard.survey, shard.scenario)):
        shards = list(group)
        repeats = pl.concat([pl.read_parquet(shard.path, glob=False) for shard in shards])
        rows += _rows(plan, shards[0], repeats)
    return pl.DataFrame(rows, schema=SCHEMA)


def files_of(table: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """A `simulation_table` as the tables that are written, by name."""
    cells = table.select("survey", "size", "method", "analysis", "truth", "warnings")
    warned = cells.filter(pl.col("warnings").list.len() > 0)
    # An analysis has the same warnings under each of its variances.
    warnings = warned.explode("warnings").unnest("warnings").unique(maintain_order=True)
    return {"simulation": table.drop("warnings"), "warnings": warnings}


def _rows(plan: SimulationPlan, shard: Shard, repeats: pl.DataFrame) -> Iterator[dict[str, Any]]:
    parts = repeats.partition_by("analysis", "variance")
    variances = dict(repeats.group_by("analysis").agg(pl.col("variance").unique()).rows())
    for part in parts:
        first, scenario = part.row(0, named=True), shard.scenario
        row = {name: first.get(name) for name in ("analysis", "variance", "term", "truth")}
        warned = _warned(part["warnings"].drop_nulls())
        if variances[first["analysis"]] == ["model"]:
            warned["warned_small_sample"] = None  # that variance gets no such advice
        if isinstance(scenario, StudyScenario):
            assert plan.study
            yield row | _of_study(plan.study.study, first, performance(part, None) | warned)
            continue
        row |= {"survey": shard.survey, "size": scenario.size}
        row["method"] = scenario.analyses[first["analysis"]].method
        yield row | performance(part, parts[0]) | warned | _published(plan, row)


def _warned(fits: pl.Series) -> dict[str, Any]:
    """The share of fits that raised each warning. `fits` has a list of codes for each."""
    if fits.is_empty():
        return {}
    times = Counter(code for codes in fits.to_list() for code in codes)
    shares = [{"code": code, "share": times[code] / len(fits)} for code in sorted(times)]
    return {"warnings": shares} | {name: times[code] / len(fits) for name, code in WARNED.items()}


def _of_study(study: Study, first: dict[str, Any], measures: dict[str, Any]) -> dict[str, Any]:
    surveys = [
        (source.survey and source.survey.name) or name
        for name, source in study.sources.items()
        if source.role == "controls"
    ]
    row = {
        "survey": " + ".join(dict.fromkeys(surveys)),
        "method": study.analyses[first["analysis"]].method,
    }
    # Under disclosure control no count is shown, since it could be set against the study's own.
    if not study.disclosure:
        return row | measures | {"size": first["controls"]}
    is_small = first["fewest"] < study.disclosure.threshold
    return row | ({"repeats": measures["repeats"]} if is_small else measures)


def _published(plan: SimulationPlan, row: dict[str, Any]) -> dict[str, float | None]:
    spec = plan.spec
    if not (isinstance(spec, DensitySpec) and spec.published and row["variance"] == "model"):
        return {}
    printed = spec.published.values.get(row["analysis"], {}).get(row["survey"], {})
    return {f"published_{name}": value for name, value in printed.get(row["size"], Printed())}
