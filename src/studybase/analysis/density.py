"""The density design: rate ratios from risk sets, drawn or whole."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from studybase.analysis.regression import Regression, regress
from studybase.analysis.result import Findings, Reuse
from studybase.arrays import Bools, Floats, Ints
from studybase.errors import FitError
from studybase.estimate.cox import fit_cox
from studybase.estimate.drawn_sets import fit_drawn
from studybase.estimate.leverage import control_leverage
from studybase.estimate.newton import Fit
from studybase.harmonize.records import CASE, COUNT, ID, WEIGHT
from studybase.notes import Note
from studybase.sampling.draw import Chances, chances, draw_controls
from studybase.sampling.risk_sets import RiskSets
from studybase.sampling.uniform import Keys, record_keys
from studybase.selection.columns import SOURCE, floats
from studybase.selection.risk_sets import risk_sets_of
from studybase.selection.sample import Sample
from studybase.study.analysis import Analysis
from studybase.study.model import Study

POSITION = "_position"  # in sets.parquet, the row among the analysed rows
REUSE_BANDS = {"1": 1, "2-4": 2, "5-9": 5, "10-49": 10, "50-99": 50, "100+": 100}
BIAS = {
    "unweighted": "This method ignores the survey's weights and is known to be biased.",
    "model": "This method puts the weights into the model and is known to be badly biased.",
}


def person_keys(rows: pl.DataFrame, *context: object) -> Keys:
    """Random keys by id. Copies of a counted row, or an id in two sources, get one each."""
    ids = rows[ID]
    if ids.n_unique() < len(ids):
        copy = pl.int_range(pl.len()).over(ID)
        numbered = pl.when(copy > 0).then(pl.format("{}\t{}", ID, copy)).otherwise(ID)
        ids = rows.select(numbered).to_series()
    return record_keys(ids.cast(pl.Binary).to_numpy(), *context)


def draw_sets(study: Study, name: str, rows: pl.DataFrame) -> pl.DataFrame:
    """One row for each member of each set, the case first."""
    analysis = study.analyses[name]
    risk_sets = risk_sets_of(study, analysis, rows, study.has_later_cases(analysis))
    keys = person_keys(rows.filter(CASE), study.seed, name)
    controls = draw_controls(risk_sets, _chances(analysis, rows), keys, analysis.controls_per_case)
    members = np.vstack([np.where(controls[0] < 0, -1, risk_sets.cases), controls]).T
    set_index, slot = np.nonzero(members >= 0)
    positions = members[set_index, slot]
    fixed = {"set_id": set_index + 1, "is_case": slot == 0}
    taken = {*fixed, "source", "id"}
    return rows.select(
        pl.col(SOURCE).cast(pl.String).alias("source"),
        pl.col(ID).alias("id"),
        *(pl.col(each).alias(f"{each}_" if each in taken else each) for each in study.variables),
        WEIGHT,
    )[positions].select(
        *(pl.Series(key, values) for key, values in fixed.items()),
        pl.all(),
        pl.Series(POSITION, positions),
    )


def fit_density(sample: Sample, sets: pl.LazyFrame | None) -> Findings:
    analysis = sample.analysis
    later_cases = sample.study.has_later_cases(analysis)
    risk_sets = risk_sets_of(sample.study, analysis, sample.rows, later_cases)
    chance = _chances(analysis, sample.rows)
    unmatched = risk_sets.sizes(chance.weight > 0) == 0
    if unmatched.all():
        raise FitError(
            "No case has a control in its risk set. Check 'match', 'calipers', the times and, "
            "for method: replicate, that the weights do not round to zero."
        )
    controls = None if sets is None else _slots(sets, len(risk_sets.cases))

    def estimator(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
        weight = sample.weight * factor
        if controls is None:
            return fit_cox(x, names, weight, risk_sets, analysis.ties == "efron", start)
        return fit_drawn(x, names, weight, risk_sets, controls, chance, start)

    def leverage(x: Floats, fit: Fit) -> Floats:
        drawn = None if controls is None else (controls, chance)
        return control_leverage(x, sample.weight, risk_sets, fit, drawn) / sample.count

    correction = leverage if analysis.small_sample else None
    findings = regress(sample, Regression(estimator, analysis.match, leverage=correction))
    findings.notes[:0] = _notes(sample, risk_sets, chance, unmatched)
    findings.unmatched_cases = int(unmatched.sum())
    if controls is not None:
        findings.reuse = _reuse(controls, analysis.controls_per_case)
    return findings


def _chances(analysis: Analysis, rows: pl.DataFrame) -> Chances:
    return chances(analysis.method, floats(rows, WEIGHT), floats(rows, COUNT))


def _slots(table: pl.LazyFrame, cases: int) -> Ints:
    """The controls in `draw_sets`'s table, as slots by sets."""
    sets = table.select("set_id", "is_case", POSITION).collect()
    is_case, index = sets["is_case"].to_numpy(), np.arange(sets.height)
    slot = index - np.maximum.accumulate(index * is_case) - 1
    controls = np.full((slot.max() + 1, cases), -1)
    set_index = sets["set_id"].to_numpy() - 1
    controls[slot[~is_case], set_index[~is_case]] = sets[POSITION].to_numpy()[~is_case]
    return controls


def _notes(sample: Sample, risk_sets: RiskSets, chance: Chances, unmatched: Bools) -> list[Note]:
    notes = []
    if bias := BIAS.get(sample.analysis.method):
        notes.append(Note(text=f"{bias} It is for comparison only.", warning=True))
    if sample.analysis.small_sample:
        notes.append(Note(text="The adjusted ratios' variance allows for each control's leverage."))
    counted = {
        "{} cases have no control in their risk set, and are left out of the fit.": unmatched.sum(),
        "{} people's weights round to zero, so they cannot be drawn.": (
            sample.count @ (chance.weight == 0)
        ),
    }
    if sample.study.represents == "noncases":
        only_cases = (risk_sets.sizes(~sample.is_case) == 0) & ~unmatched
        counted[
            "{} cases have only later cases in their risk set, and no survey record. Such sets "
            "pull the ratio towards 1; match more coarsely."
        ] = only_cases.sum()
    notes += [Note(text=text, counts=[int(n)], warning=True) for text, n in counted.items() if n]
    return notes


def _reuse(controls: Ints, wanted: int) -> Reuse:
    sizes, times = (controls >= 0).sum(axis=0), np.bincount(controls[controls >= 0])
    people = np.histogram(times, [*REUSE_BANDS.values(), np.inf])[0]
    return Reuse(
        sets=int((sizes > 0).sum()),
        short_sets=int(((sizes > 0) & (sizes < wanted)).sum()),
        draws=int(sizes.sum()),
        distinct_controls=int(people.sum()),
        times_drawn=dict(zip(REUSE_BANDS, people.tolist(), strict=True)),
    )
