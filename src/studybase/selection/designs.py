"""The study's independent samples, from its sources' design columns."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from studybase.arrays import Bools, Ints, representatives, safe_ratio
from studybase.errors import StudyError
from studybase.harmonize import records as col
from studybase.harmonize.people import counted_once, independent_samples, person_numbers
from studybase.harmonize.records import Harmonized
from studybase.ingest.table import ROW_GROUP
from studybase.selection.columns import ROW, SOURCE, codes, floats
from studybase.selection.fpc import WAVE, in_own_waves, sampling_fractions
from studybase.selection.weights import Wave, adjusted_waves, declared_margins
from studybase.study.model import Study
from studybase.study.source import Source
from studybase.study.survey import Replicates, Survey
from studybase.survey.calibration import Calibration
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design
from studybase.survey.replicates import ReplicateWeights

CLUSTER = "_cluster"  # a row's PSU, or else the set or family that serves as one
PERSON = "_person"  # the same number for one person's records in several sources
ALONE = "_alone"  # in no set or family, so that each person whom the row counts is a PSU


def build_designs(
    study: Study,
    sources: Mapping[str, Harmonized],
    rows: pl.DataFrame,
    uses_weights: bool = True,
    uses_scale: bool = False,
) -> list[Design]:
    """One design for each independent sample that has any of the analysed `rows`.

    Where the estimates depend on the weights' scale, as rates do, `total` counts as calibration.
    """

    def is_calibrated(name: str) -> bool:
        survey = study.sources[name].survey
        return bool(uses_weights and survey and (survey.calibrate or (uses_scale and survey.total)))

    waves = adjusted_waves(study, sources) if any(map(is_calibrated, study.sources)) else []
    designs = []
    for names in independent_samples(study, sources):
        analysed = np.flatnonzero(rows[SOURCE].is_in(names).to_numpy())
        if len(analysed) == 0:
            continue
        if any(study.sources[name].survey for name in names):
            own = [wave for wave in waves if next(iter(wave.weights)) in names]
            own = own if any(map(is_calibrated, names)) else []
            design = _survey(study, sources, names, rows, analysed, own)
        else:
            units = _clusters(names[0], _with_units(rows[analysed], study), Survey())
            design = Design(names[0], units, analysed, np.arange(len(analysed)))
        if any(_is_survey(study.sources[name]) for name in names):
            design = replace(design, is_survey=True)
        elif not any(study.sources[name].survey for name in names):
            design = replace(design, has_every_case=study.represents is not None)
        if analysed[-1] - analysed[0] + 1 == len(analysed):
            design = replace(design, analysed=slice(analysed[0], analysed[-1] + 1))
        designs.append(design)
    return designs


def set_key(study: Study, column: str) -> pl.Expr:
    """A key for a set or family. Files of cases and of controls share codes; `both` files don't."""
    apart = [name for name, source in study.sources.items() if source.role == "both"]
    owner = pl.when(pl.col(SOURCE).is_in(apart)).then(pl.col(SOURCE).cast(pl.String))
    return pl.concat_str(owner.otherwise(pl.lit("")), pl.col(column), separator="/")


def _is_survey(source: Source) -> bool:
    return source.role == "controls" or (source.role == "both" and source.survey is not None)


def _with_units(rows: pl.DataFrame, study: Study) -> pl.DataFrame:
    if col.PSU in rows.columns:
        return rows.with_columns(pl.col(col.PSU).alias(CLUSTER))
    given = [c for c in (col.FAMILY, col.SET) if c in rows.columns and rows[c].count()]
    if not given:
        return rows
    if rows.group_by(SOURCE).agg(pl.col(given[0]).count())[given[0]].min():
        return rows.with_columns(set_key(study, given[0]).alias(CLUSTER))
    return _linked(rows, rows.select(set_key(study, column).alias(column) for column in given))


def _linked(rows: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """Where only some sources give the `groups`, a PSU is all the records that any of them link."""
    keys = groups.with_columns(rows[PERSON]) if PERSON in rows.columns else groups
    position = np.arange(rows.height)
    links = sparse.eye_array(rows.height, format="csr")
    for key in keys:
        group = codes(keys, [key.name])
        first = np.where(key.is_null().to_numpy(), position, representatives(group)[group])
        links += sparse.csr_array((np.ones(rows.height), (position, first)), shape=links.shape)
    linked = rows.with_columns(pl.Series(CLUSTER, connected_components(links, directed=False)[1]))
    ungrouped = groups.select(pl.all_horizontal(pl.all().is_null())).to_series()
    return linked.with_columns(ungrouped.alias(ALONE)).with_columns(
        pl.col(ALONE).all().over(CLUSTER)
    )


def _survey(
    study: Study,
    every_source: Mapping[str, Harmonized],
    names: list[str],
    rows: pl.DataFrame,
    analysed: Ints,
    waves: list[Wave],
) -> Design:
    sources = {name: every_source[name] for name in names}
    records = {name: found.records for name, found in sources.items()}
    first, survey = next((n, s) for n in records if (s := study.sources[n].survey))
    wanted = [col.WEIGHT, col.COUNT, col.STRATUM, col.PSU, col.FPC, col.SET, col.FAMILY]
    wanted += [col.REPLICATE_ROW, col.REPLICATE_FACTOR]
    wanted += survey.calibrate.names if survey.calibrate else []
    frames = [
        frame.select(pl.selectors.by_name(wanted, require_all=False))
        .with_columns(pl.lit(name, rows.schema[SOURCE]).alias(SOURCE))
        .collect()
        for name, frame in records.items()
    ]
    whole = pl.concat(frames, how="diagonal")
    if len(sources) > 1 and not survey.replicates:
        whole = whole.with_columns(pl.Series(PERSON, person_numbers(study, sources)))
    whole = _with_units(whole, study)
    # An excluded record with no stratum or PSU cannot be placed in the design.
    keys = [key for key in (col.STRATUM, CLUSTER) if key in whole.columns and not survey.replicates]
    placed = np.ones(whole.height, dtype=bool)
    for key in keys:
        placed &= whole[key].is_not_null().to_numpy()
    if survey.fpc and not survey.replicates:
        placed &= in_own_waves(study, every_source, names)
        if not survey.name:  # a name says that the waves were drawn as one sample
            spans = {name: str(study.sources[name].covers) for name in sources}
            whole = whole.with_columns(
                pl.col(SOURCE).cast(pl.String).replace_strict(spans).alias(WAVE)
            )
    first_row = np.searchsorted(_source_numbers(whole), _source_numbers(rows)[analysed])
    positions = (np.cumsum(placed) - 1)[first_row + rows[ROW].to_numpy()[analysed]]
    units = (
        _replicates(list(sources.values()), whole, survey.replicates)
        if survey.replicates
        else _clusters(first, whole.filter(placed), survey)
    )
    calibration = _calibration(study, sources, whole, placed, survey, waves) if waves else None
    if isinstance(units, Clusters) and CLUSTER not in whole.columns and not calibration:
        # One row for each person, however many sources hold them.
        positions, units = units.psu[positions], replace(units, psu=np.arange(len(units.stratum)))
    return Design(survey.name or first, units, analysed, positions, calibration)


def _source_numbers(rows: pl.DataFrame) -> Ints:
    return rows[SOURCE].to_physical().to_numpy()


def _replicates(
    sources: list[Harmonized], whole: pl.DataFrame, replicates: Replicates
) -> ReplicateWeights:
    def read(rows: range, numbers: range) -> np.ndarray:
        names = [each.summary.replicates[numbers.start : numbers.stop] for each in sources]
        blocks = [
            each.replicates.select(own).rename(dict(zip(own, names[0], strict=True)))
            for each, own in zip(sources, names, strict=True)
        ]
        block = pl.concat(blocks, how="vertical_relaxed").slice(rows.start, len(rows))
        return block.collect().to_numpy(order="fortran")

    heights = [each.replicates.select(pl.len()).collect().item() for each in sources]
    stored = whole[col.REPLICATE_ROW].to_numpy().astype(np.int64)
    for each, start in zip(sources, np.cumsum([0, *heights]), strict=False):
        stored[(whole[SOURCE] == each.summary.name).to_numpy()] += start
    weight = safe_ratio(floats(whole, col.WEIGHT), floats(whole, col.REPLICATE_FACTOR, 1))
    df = replicates.df or replicates.count - 1
    return ReplicateWeights(
        weight, read, replicates.count, replicates.multiplier, df, stored, ROW_GROUP
    )


def _clusters(name: str, rows: pl.DataFrame, survey: Survey) -> Clusters:
    strata = [col.STRATUM] if survey.strata else []
    stratum = codes(rows, strata)
    if CLUSTER in rows.columns:
        clusters = Clusters.nested(stratum, codes(rows, [*strata, CLUSTER]))
        if ALONE in rows.columns:
            alone = rows[ALONE].to_numpy()
            count = floats(rows, col.COUNT)[alone]
            clusters.copies[clusters.psu[alone]] = np.maximum(count, 1e-300)
        people = np.bincount(clusters.psu, floats(rows, col.COUNT)) / clusters.copies
        clusters = replace(clusters, are_people=bool(np.mean(people <= 1) > 0.5))
    else:
        person = codes(rows, [*strata, PERSON]) if PERSON in rows.columns else np.arange(len(rows))
        clusters = Clusters.nested(stratum, person)
        clusters.copies[person] = np.maximum(floats(rows, col.COUNT), 1e-300)
    fraction = sampling_fractions(name, rows, clusters) if survey.fpc else clusters.fraction
    clusters = replace(clusters, fraction=fraction, lonely=survey.lonely_psu)
    if strata and survey.lonely_psu == "fail" and clusters.is_lonely.any():
        lonely = rows[col.STRATUM][representatives(stratum)[clusters.is_lonely]].to_list()
        raise StudyError(
            f"sources.{name}.survey: a stratum of '{survey.strata}' has a lone PSU, so its "
            "variance is unknown. Merge it with another stratum, or set lonely_psu to adjust, "
            "average, certainty or remove.",
            f"Strata with one PSU: {', '.join(lonely[:10])}"
            + (f" and {len(lonely) - 10:,} more." if len(lonely) > 10 else "."),
        )
    return clusters


def _calibration(
    study: Study,
    sources: dict[str, Harmonized],
    rows: pl.DataFrame,
    placed: Bools,
    survey: Survey,
    waves: list[Wave],
) -> Calibration:
    weights = {name: weight for wave in waves for name, weight in wave.weights.items()}
    weight = np.concatenate([weights[name] for name in sorted(weights)]) * floats(rows, col.COUNT)
    if not survey.calibrate:  # each `total` is a margin with one cell
        groups = [list(wave.weights) for wave in waves]
        blocks: list[sparse.csr_array | None] = [_total_margin(study, wave) for wave in waves]
    elif survey.calibrate.totals:
        groups, blocks = [list(wave.weights) for wave in waves], [wave.margins for wave in waves]
    else:  # a declaration pools the waves of a named survey
        pooled = [name for name in sources if (s := study.sources[name].survey) and s.name]
        groups = [[name] for name in sources if name not in pooled]
        if pooled:
            groups.append(pooled)
        parts = (rows.filter(pl.col(SOURCE).is_in(names)) for names in groups)
        blocks = [declared_margins(part, survey.calibrate) for part in parts]
    counted: dict[str, Bools] = {}
    for names in groups:
        counted |= counted_once(study, {name: sources[name] for name in names}, weights)
    weight *= np.concatenate([counted[name] for name in sorted(counted)])
    # The blocks hold the records group by group, and `rows` holds them source by source.
    numbers = {name: number for number, name in enumerate(sorted(weights))}
    source = np.concatenate([np.full(len(weights[name]), numbers[name]) for name in counted])
    x = sparse.csr_array(sparse.block_diag(blocks, format="csr"))[np.argsort(source, kind="stable")]
    return Calibration(weight[placed], x[placed])


def _total_margin(study: Study, wave: Wave) -> sparse.csr_array:
    survey = study.sources[next(iter(wave.weights))].survey
    size = sum(map(len, wave.weights.values()))
    return sparse.csr_array(np.ones((size, int(bool(survey and survey.total)))))
