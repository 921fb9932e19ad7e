"""The parts of a study, and the stances that a method can take on each.

A part is a key that the study gives, such as `calipers`, `exit` or `survey.weight`. Every key is
one unless it is listed in `READ_EARLIER`, so a new key is refused until a method declares it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from studybase.notes.catalog.fits import Idleness
from studybase.study.analysis import Analysis
from studybase.study.base import Section
from studybase.study.model import Study
from studybase.study.source import Column, DataFile, Source
from studybase.study.variable import Variable
from studybase.study.year_columns import written_name

Condition = Callable[[Study, Analysis], bool]

# Keys that have done their work before a method sees the records, or that only the report reads.
READ_EARLIER: dict[type[Section], set[str]] = {
    Study: {
        *("format", "title", "seed", "period", "variables", "include", "sources", "analyses"),
        *("outcome", "disclosure", "accept"),
    },
    Variable: {"label", "of", "levels", "reference", "ordered", "top_code", "from_", "cuts"},
    Source: {
        *DataFile.model_fields,
        *("role", "join", "imputation", "id", "where", "columns", "survey", "cases"),
    },
    Column: {"from_", "map", "missing", "imputed"},
    Analysis: {"label", "design", "method", "formula", "where", "accept"},
}
BY_VALUE = ("represents", "variance")  # each value of these keys is a part of its own


@dataclass(frozen=True)
class Stance:
    """What a method does with a part of a study."""

    # uses: it enters the fit or the variance.  unaffected: the estimate is right without it.
    # idle: it changes nothing, which gets a warning.  assumes: right only if `check` finds so.
    # refuses: the analysis fails.  forbids: the study file is refused.
    kind: Literal["uses", "unaffected", "idle", "assumes", "refuses", "forbids"]
    reason: str = ""  # why it refuses or forbids, and what to do instead
    idle_because: Idleness | None = None
    check: str = ""  # "module:function", of the kind in methods/checks/assumptions.py
    when: Condition | None = None  # if given, the stance holds only then; otherwise it is USES

    @property
    def serves(self) -> bool:
        return self.kind not in ("refuses", "forbids")


USES, UNAFFECTED = Stance("uses"), Stance("unaffected")
Stances = dict[str, Stance]


def every(stance: Stance, *parts: str) -> Stances:
    return dict.fromkeys(parts, stance)


def analysis_parts(analysis: Analysis) -> list[str]:
    return list(_given(analysis))


def keys_at_default(analysis: Analysis) -> list[str]:
    """Keys that are written out with the value that they would have had anyway."""
    changed = {part.partition(":")[0] for part in analysis_parts(analysis)}
    written = analysis.model_fields_set - READ_EARLIER[Analysis] - changed
    return sorted(key for key in written if getattr(analysis, key))


def data_parts(study: Study) -> dict[str, str]:
    """The parts that all of a study's analyses share, and a place where each is given."""
    found = {part: part for part in _given(study)}
    for name, variable in study.variables.items():
        found |= dict.fromkeys(_given(variable), f"variables.{name}")
    for name, source in study.sources.items():
        place = written_name(study, name) if source.is_table else name
        found |= dict.fromkeys(_source_parts(source), f"sources.{place}")
    return found


def _source_parts(source: Source) -> Iterator[str]:
    for part in _given(source):
        # In a file of cases alone, follow-up only says when and whether the event counts.
        yield "time" if source.role == "cases" and part in ("entry", "exit") else part
    if source.survey:
        yield from (f"survey.{part}" for part in _given(source.survey))
    for column in source.columns.values():
        yield from _given(column)


def _given(section: Section) -> Iterator[str]:
    for key, field in type(section).model_fields.items():
        value = getattr(section, key)
        if key not in READ_EARLIER.get(type(section), ()) and value != field.default:
            yield f"{key}: {value}" if key in BY_VALUE else key
