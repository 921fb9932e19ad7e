"""What the analysis asks of every method."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import polars as pl

from studybase.harmonize.records import Harmonized
from studybase.methods.fitted import Fitted
from studybase.methods.ledger import RateLedger
from studybase.notes.note import Note
from studybase.selection.rows import Selection
from studybase.selection.sample import Sample
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.survey.design import Design

Sources = Mapping[str, Harmonized]


class Estimator(ABC):
    """The steps, in order. Most methods need only `fit`."""

    def select(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> Selection:
        """Narrow the eligible records, before those with missing values are left out."""
        return selection

    def prepare(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> Selection:
        """Drop the complete records that cannot be compared, and rescale the weights."""
        return selection

    def account(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> tuple[RateLedger | None, list[Note]]:
        """The ledger of the prepared records, for a method that keeps one, and its warnings."""
        return None, []

    def designs(self, study: Study, rows: pl.DataFrame, sampled: list[Design]) -> list[Design]:
        """The sources of chance in the fit, if they are not just the study's samples."""
        return sampled

    def draw(self, study: Study, name: str, rows: pl.DataFrame) -> pl.DataFrame:
        """The table of who was drawn, for a method whose record says that it draws."""
        raise NotImplementedError

    @abstractmethod
    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted: ...

    def conclude(self, analysis: Analysis, fitted: Fitted) -> Fitted:
        """Add what is worked out only once, after any imputed copies have been pooled."""
        return fitted
