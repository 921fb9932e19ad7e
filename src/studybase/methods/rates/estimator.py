"""What both methods for rates do before they are fitted: person-time, and where chance enters."""

from dataclasses import replace

import polars as pl

from studybase.errors import FitError
from studybase.harmonize.records import CASE, TIME, Harmonized
from studybase.methods.estimator import Estimator, Sources
from studybase.methods.ledger import RateLedger
from studybase.methods.rates.accounts import Accounts
from studybase.methods.rates.chance import sources_of_chance
from studybase.methods.rates.checks import check_accounts
from studybase.methods.rates.checks.population import refuse_unscaled_weights
from studybase.methods.rates.person_time import YEARS, Clock, years_at_risk
from studybase.methods.rates.standards import with_standards
from studybase.notes.note import Note
from studybase.notes.steps import Reason
from studybase.selection.rows import Selection
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.survey.design import Design


class RateEstimator(Estimator):
    def select(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> Selection:
        """Exclude people below a variable's first band, or they would be counted as missing."""
        for name in analysis.variables:
            if (variable := study.variables[name]).cuts and variable.from_:
                is_below = (pl.col(variable.from_) < variable.cuts[0]).fill_null(False)
                selection = selection.keep(~is_below, Reason("not meeting", "bands", name))
        return selection

    def prepare(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> Selection:
        refuse_unscaled_weights(study, sources)
        clock = _clock(study, analysis, sources)
        rows = selection.rows.with_columns(pl.Series(YEARS, years_at_risk(clock, selection.rows)))
        _refuse_cases_without_time(analysis, rows)
        rows, notes = with_standards(study, analysis, sources, rows)
        return replace(selection, rows=rows, notes=notes)

    def account(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> tuple[RateLedger | None, list[Note]]:
        accounts = Accounts.of(_clock(study, analysis, sources), analysis, sources, selection)
        return accounts.ledger, check_accounts(accounts)

    def designs(self, study: Study, rows: pl.DataFrame, sampled: list[Design]) -> list[Design]:
        return [each for design in sampled for each in sources_of_chance(study, rows, design)]


def _clock(study: Study, analysis: Analysis, sources: Sources) -> Clock:
    spans = [study.period, *(source.covers for source in study.sources.values())]
    is_dates = any(span and span.is_dates for span in spans) or any(
        each.summary.time_kind == "date" for each in sources.values()
    )
    return Clock(study, analysis.years, is_dates, all(map(_has_whole_times, sources.values())))


def _has_whole_times(source: Harmonized) -> bool:
    if TIME not in source.records.collect_schema():
        return True
    return bool(source.records.select((pl.col(TIME) % 1 == 0).all()).collect().item())


def _refuse_cases_without_time(analysis: Analysis, rows: pl.DataFrame) -> None:
    for name in analysis.variables:
        if rows.schema[name].is_float():
            continue
        cells = rows.group_by(name).agg(pl.col(CASE).any(), pl.col(YEARS).sum()).sort(name)
        if len(bare := cells.filter(pl.col(CASE) & (pl.col(YEARS) == 0))[name]):
            raise FitError(
                f"The level '{bare[0]}' of '{name}' has cases and no person-time, so its rate is "
                "infinite. Check each source's map, merge levels, or leave it out with 'include'."
            )
