"""What the reader of a table must be told: its methods, zero cells and idle strata."""

import numpy as np

from studybase.arrays import Floats, safe_ratio
from studybase.estimate.cells import CASES, CONTROLS, fourfold
from studybase.estimate.mantel_haenszel import cross_product
from studybase.estimate.table_tests import smallest_expected
from studybase.methods.empty_levels import unused_levels
from studybase.methods.fractions import fraction_notes
from studybase.methods.tables.measures import MAX_STRATA
from studybase.methods.tables.tabulation import Tabulation
from studybase.notes.note import Note, legacy

SPARSE = 20  # people in a typical stratum
FEW_EXPECTED = 5


def table_notes(table: Tabulation, logs: Floats) -> list[Note]:
    """`logs` are the logarithms of the design's own ratios."""
    sample, exposure = table.sample, table.sample.analysis.exposure
    notes = [legacy(text=text) for text in _methods(table)]
    if declared := sample.study.variables[exposure].categories:
        notes += unused_levels(exposure, declared, set(table.levels))
    notes += _zero_cells(table, logs)
    if sample.analysis.strata:
        notes += _idle_strata(table) + _small_strata(table)
    return notes + fraction_notes(sample)


def _methods(table: Tabulation) -> list[str]:
    analysis, texts = table.sample.analysis, []
    if analysis.interval != "woolf":
        kind = (
            "median-unbiased" if analysis.interval == "mid-p" else "conditional maximum-likelihood"
        )
        texts.append(
            f"The cross-product ratio is the {kind} estimate, with its {analysis.interval} "
            "interval and p-value. Standard errors and any other measures are large-sample ones."
        )
    if not table.by_model:
        return [*texts, "The tests for counts ignore the design, so a Wald test takes their place."]
    if table.subcohort is not None:
        texts.append("The tests compare the cases with the subcohort's non-cases.")
    if len(table.levels) > 2:
        is_cut = table.sample.study.variables[analysis.exposure].cuts
        order = "of their cuts" if is_cut else "listed"
        texts.append(f"The trend test takes the levels as equally spaced, in the order {order}.")
    if not table.is_pooled and smallest_expected(table.people[0]) < FEW_EXPECTED:
        texts.append("An expected count is small, so prefer Fisher's test to the chi-square.")
    return texts


def _zero_cells(table: Tabulation, logs: Floats) -> list[Note]:
    analysis, has_zero = table.sample.analysis, np.min(fourfold(table.tables), axis=0) == 0
    notes = []
    log_odds_ratios = cross_product(table.tables).values
    for level, log, of_odds in zip(table.levels[1:], logs, log_odds_ratios, strict=True):
        name = f"'{analysis.exposure}'" + (f" at '{level}'" if level else "")
        if np.isnan(log):
            text = f"Zero cells leave nothing to compare, so {name} has no ratio."
        elif np.isinf(log):
            text = f"A zero cell makes the ratio for {name} {'infinite' if log > 0 else 'zero'}."
            text += f" {_limits(table)}"
        elif not np.isfinite(of_odds):
            text = f"A zero cell leaves no finite log odds ratio for {name}. {_limits(table)}"
        else:
            continue
        if analysis.attributable and not np.isfinite(log):
            text += " Attributable fractions that rest on this ratio are not given."
        notes.append(legacy(text=text, warning=True))
    if analysis.strata and len(has_zero) <= MAX_STRATA and has_zero.any():
        text = "A zero cell in a stratum can make its own ratio zero, infinite or undefined."
        notes.append(legacy(text=f"{text} The pooled ratio needs no correction for it."))
    if analysis.strata and analysis.misclassified and (table.tables < 0).any():
        text = (
            "A stratum whose corrected total at some level is negative has no ratio of its own "
            "there. That happens by chance in small strata, and the pooled ratio still holds. In "
            "a large one, the figures under 'misclassified' do not fit."
        )
        notes.append(legacy(text=text))
    return notes


def _limits(table: Tabulation) -> str:
    text = "Nothing is added to the cells."
    if not table.allows_exact:
        return f"{text} There is no interval, as an exact one cannot allow for this design."
    if table.has_risks:
        return (
            f"{text} The odds ratio has a one-sided exact 97.5% limit; large-sample intervals for "
            "the risk ratio and difference are unreliable here, or do not exist."
        )
    return f"{text} Its interval is a one-sided exact 97.5% limit."


def _idle_strata(table: Tabulation) -> list[Note]:
    if table.has_risks:
        return []  # such strata still bear on risks
    people, notes = table.people.sum(axis=1), []
    strata = ":".join(table.sample.analysis.strata)
    for outcome, present, absent in ((CASES, "cases", "controls"), (CONTROLS, "controls", "cases")):
        if alone := int(people[people[:, 1 - outcome] == 0, outcome].sum()):
            text = (
                f"{{}} {present} are in a stratum of {strata} that has no {absent}, so they add "
                "nothing to the pooled ratio. Coarser strata would bring them in."
            )
            notes.append(legacy(text=text, counts=[alone], warning=outcome == CASES))
    return notes


def _small_strata(table: Tabulation) -> list[Note]:
    notes, people = [], table.people.sum(axis=1)
    if len(people) > MAX_STRATA:
        notes.append(
            legacy(text=f"With over {MAX_STRATA} strata, their own ratios are not listed.")
        )
    per_size = safe_ratio(1.0, people.sum(axis=1))
    information = people.prod(axis=1) * per_size
    if len(people) > 1 and information @ per_size > information.sum() / SPARSE:
        text = (
            "The strata are small. The pooled ratio and its test hold, but the Breslow-Day test "
            "needs large strata."
            if table.by_model
            else "The strata are small, and a design-based variance needs large ones: the interval "
            "may be too narrow. Use coarser strata, or a regression."
        )
        notes.append(legacy(text=text, warning=not table.by_model))
    return notes
