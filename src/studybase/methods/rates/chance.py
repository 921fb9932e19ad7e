"""Where chance enters a rate. The number of cases is random, however their design is declared."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats, Ints
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.selection.columns import SOURCE, floats
from studybase.study.model import Study
from studybase.study.survey import Survey
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design

HELD_FIXED = 0.5  # a design that leaves less than this share of a count's variance has fixed it


def sources_of_chance(study: Study, rows: pl.DataFrame, design: Design) -> Iterator[Design]:
    """The designs that give the variance of one sample's part in the rates.

    A census has none. Cases are a Poisson count, besides any design that sampled them.
    """
    own = _Rows(design, rows, np.arange(rows.height)[design.analysed])
    sources = [study.sources[name] for name in rows[SOURCE][design.analysed].unique()]
    roles = {source.role for source in sources}
    surveys = [source.survey for source in sources if source.survey]
    has_families = any(source.family for source in sources)
    if not surveys and roles == {"controls"}:
        return
    is_sampled = any(map(_is_designed, surveys)) or (surveys and roles != {"cases"})
    if not (is_sampled or has_families):
        units = replace(Clusters.of_people(own.count), is_poisson=True)
        yield Design(design.name, units, design.analysed, np.arange(len(own.count)))
        return
    yield design
    if surveys and own.is_case.any():
        yield from _held_fixed(own, surveys, are_cases=roles == {"cases"})


def _is_designed(survey: Survey) -> bool:
    clusters = survey.psu or survey.strata or survey.fpc or survey.replicates
    return bool(clusters or survey.total or survey.calibrate)


@dataclass(frozen=True)
class _Rows:
    """One design's analysed rows."""

    design: Design
    analysed: pl.DataFrame  # those of every design
    at: Ints  # its own among them

    @property
    def is_case(self) -> Bools:
        return self.analysed[CASE].to_numpy()[self.at]

    @property
    def count(self) -> Floats:
        return floats(self.analysed, COUNT)[self.at]

    @property
    def people(self) -> Floats:
        return self.count * floats(self.analysed, WEIGHT)[self.at]

    def poisson(self, chosen: Bools, group: Ints, events: Floats) -> Design:
        """The `chosen` rows, in groups that each rise and fall with a count of so many `events`."""
        units = replace(Clusters.of_people(events), psu=group, is_poisson=True)
        return Design(self.design.name, units, self.at[chosen], np.arange(len(group)))


def _held_fixed(own: _Rows, surveys: list[Survey], are_cases: bool) -> Iterator[Design]:
    """The Poisson variation in the cases that their design leaves out."""
    is_case, units = own.is_case, own.design.units
    by_person = isinstance(units, Clusters) and units.are_people
    is_scaled = any(each.calibrate or (each.total and not by_person) for each in surveys)
    if any(each.fpc for each in surveys) or (are_cases and is_scaled):
        yield own.poisson(is_case, np.arange(is_case.sum()), own.people[is_case])
        return
    if isinstance(units, Clusters) and by_person:
        # A stratum of cases lacks only the variation in its size.
        stratum = units.stratum[units.psu[own.design.rows]]
        chosen = ~np.isin(stratum, stratum[~is_case])
        if chosen.any():
            strata, group = np.unique(stratum[chosen], return_inverse=True)
            events = units.sizes[strata]
            if any(each.strata or each.total for each in surveys):  # which fix the sample's size
                people, count = own.people[chosen], own.count[chosen]
                events = events * np.bincount(group, people) / np.bincount(group, count)
            yield own.poisson(chosen, group, events)
        if chosen[is_case].all():
            return
    # Otherwise the PSUs' totals should show that variation, unless they too were fixed.
    cases = np.zeros((own.analysed.height, 1))
    cases[own.at, 0] = own.people * is_case
    total, shown = cases.sum(), own.design.linearized(cases).covariance.item()
    least = total if are_cases else total * (1 - total / own.people.sum())
    if shown < HELD_FIXED * least:
        as_one = np.zeros(is_case.sum(), dtype=np.int64)
        yield own.poisson(is_case, as_one, np.array([total**2 / (least - shown)]))
