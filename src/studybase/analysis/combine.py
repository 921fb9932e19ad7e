"""All of an analysis's fits: the whole and, under `by`, each subgroup."""

from dataclasses import dataclass, field

import polars as pl

from studybase.analysis.prepare import sample_of
from studybase.analysis.result import AnalysisResult
from studybase.methods.catalog import method_of
from studybase.methods.estimator import Sources
from studybase.methods.fitted import Fitted, Values
from studybase.notes import Note
from studybase.selection.sample import Sample
from studybase.study.model import Study


@dataclass(frozen=True)
class Subgroup:
    result: AnalysisResult  # its name, its counts and any failure, but no findings yet
    rows: pl.DataFrame
    fitted: Fitted | None  # None if it failed


@dataclass(frozen=True)
class Combined:
    whole: Fitted
    subgroups: list[Subgroup] = field(default_factory=list)  # every level of `by`, in order
    # The exposure's log ratios in the subgroups that can be compared, each with a label of its own.
    stacked: Values | None = None
    notes: list[Note] = field(default_factory=list)


def fit_all(
    study: Study, name: str, sources: Sources, rows: pl.DataFrame, drawn: pl.LazyFrame | None
) -> Combined:
    """From an analysis's prepared rows and its draws."""
    return Combined(_fit_one(sample_of(study, name, sources, rows), drawn))


def _fit_one(sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
    """The whole or one subgroup. Its influence has a row for each of `sample.rows`."""
    return method_of(sample.analysis).estimator.fit(sample, drawn)
