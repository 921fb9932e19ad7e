"""What differs from the last run. Counts are exact here; the report applies disclosure control."""

from pydantic import BaseModel

from studybase.analysis.result import AnalysisResult
from studybase.methods.findings import Record


class SourceChange(BaseModel):
    """A source's eligible cases, compared by id."""

    source: str
    added: int
    removed: int
    changed: int
    cases_before: int
    cases_after: int


class PastRun(BaseModel):
    number: int
    date: str
    changed: list[str]  # the files and sections that differed from the run before; no counts


class Changes(Record):
    sources: list[SourceChange]
    before: dict[str, AnalysisResult]
    history: list[PastRun]  # oldest first; the last is this run, and `before` is the one before it
