"""The tests on unweighted tables. A test of the whole exposure has no level."""

import numpy as np

from studybase.estimate.cells import fourfold
from studybase.estimate.exact import fisher
from studybase.estimate.table_tests import ChiSquare, breslow_day, mantel_haenszel, pearson, trend
from studybase.methods.results import HypothesisTest
from studybase.methods.tables.tabulation import Tabulation

Found = list[tuple[str, str, ChiSquare | None]]  # quantity, level, result


def table_tests(table: Tabulation) -> list[HypothesisTest]:
    analysis, people = table.sample.analysis, table.people
    is_single = not table.is_pooled
    found: Found = [("chi_square", "", pearson(people[0]))] if is_single else _stratified(table)
    if len(table.levels) > 2:
        ranks = table.sample.study.variables[analysis.exposure].ranks
        ranked = np.array([level in ranks for level in table.levels])
        scores = np.array([float(ranks[level]) for level in table.levels if level in ranks])
        found.append(("trend", "", trend(people[:, ranked], scores, conditional=not is_single)))
    tests = [
        HypothesisTest(
            quantity=quantity,
            of={analysis.exposure: level},
            statistic=test.statistic,
            df=test.df,
            p_value=test.p_value,
        )
        for quantity, level, test in found
        if test
    ]
    return tests + (_fisher(table) if is_single else [])


def _compared(table: Tabulation) -> list[str]:
    """What to call the test of each level against the reference."""
    return table.levels[1:] if len(table.levels) > 2 else [""]


def _stratified(table: Tabulation) -> Found:
    pairs = {level: table.people[:, [0, k]] for k, level in enumerate(_compared(table), start=1)}
    found: Found = [
        ("mantel_haenszel", level, mantel_haenszel(tables))
        for level, tables in ({"": table.people} | pairs).items()
    ]
    if not table.sets:  # the test needs large strata
        found += [("breslow_day", level, breslow_day(tables)) for level, tables in pairs.items()]
    return found


def _fisher(table: Tabulation) -> list[HypothesisTest]:
    cells = np.stack(fourfold(table.people), axis=-1)[0]
    return [
        HypothesisTest(
            quantity="fisher",
            of={table.sample.analysis.exposure: level},
            statistic=None,
            df=None,
            p_value=fisher(own),
        )
        for level, own in zip(_compared(table), cells, strict=True)
    ]
