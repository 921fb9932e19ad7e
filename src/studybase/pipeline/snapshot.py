"""What a run keeps for the next to compare itself with: its cases and its results."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from studybase.analysis.result import AnalysisResult
from studybase.disclosure.changes import Changes, PastResult, PastRun, SourceChange
from studybase.disclosure.tally import GROUPS
from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, FILE_ROW, ID, Harmonized
from studybase.methods.results import JsonModel
from studybase.pipeline.folder import read_json
from studybase.pipeline.history import SNAPSHOTS, History
from studybase.study.model import Study


class KeptAnalysis(JsonModel):
    results: list[PastResult]  # the whole, and then each subgroup


def write_snapshot(
    study: Study,
    sources: Mapping[str, Harmonized],
    results: Mapping[str, AnalysisResult],
    folder: Path,
) -> None:
    folder.mkdir()
    for name, source in study.sources.items():
        if source.role != "controls":
            cases = sources[name].records.filter(pl.col(ELIGIBLE) & pl.col(CASE))
            # A row's number says nothing of who it is in the next extract.
            cases = cases if source.id else cases.drop(ID)
            cases.select(pl.exclude("^_replicate_.*$")).sink_parquet(folder / f"{name}.parquet")
    for name, result in results.items():
        kept = KeptAnalysis(results=list(map(PastResult.of, result.with_subgroups)))
        (folder / f"{name}.json").write_text(kept.model_dump_json(), encoding="utf-8")


def changes_since(history: History, snapshot: Path) -> Changes | None:
    """Between the history's last run, whose snapshot this is, and the one before."""
    if len(history.runs) < 2:
        return None
    changes = Changes(
        history=[PastRun(**run.model_dump(exclude={"parts"})) for run in history.runs]
    )
    if not (earlier := SNAPSHOTS / history.runs[-2].key).is_dir():
        return changes.model_copy(update={"is_lost": True})
    before, after = _cases(earlier), _cases(snapshot)
    changes.sources = [compare(name, before.get(name), after.get(name)) for name in after | before]
    for file in sorted(earlier.glob("*.json")):
        try:
            changes.before += _results(read_json(file))
        except (ValueError, KeyError, TypeError, AttributeError):
            changes.unreadable.append(file.stem)
    return changes


def _results(stored: dict[str, Any]) -> list[PastResult]:
    if "results" not in stored:
        stored = {"results": list(map(_from_release, [stored, *stored.get("subgroups", [])]))}
    return KeptAnalysis.model_validate(stored).results


def _from_release(result: dict[str, Any]) -> dict[str, Any]:
    """Releases dda3045 and 6ece8ba kept the whole of a result, with any subgroups inside it."""
    counted = result["imputation"]["complete"] if result.get("imputation") else result
    levels = [
        (g, row["variable"], row["level"], row[g]) for row in counted["counts"] for g in GROUPS
    ]
    left_out = {name: sum(s["excluded"] for s in steps) for name, steps in counted["flow"].items()}
    return result | {"counts": {"levels": levels, "left_out": left_out}}


def is_readable(snapshot: Path) -> bool:
    try:
        _cases(snapshot)
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return False
    return all(map(read_json, snapshot.glob("*.json")))


def _cases(snapshot: Path) -> dict[str, pl.DataFrame]:
    files = sorted(snapshot.glob("*.parquet"))
    return {file.stem: pl.read_parquet(file, glob=False) for file in files}


def compare(source: str, before: pl.DataFrame | None, after: pl.DataFrame | None) -> SourceChange:
    """People are the same when their ids are; without ids, when all their values are."""
    were, are = (0 if cases is None else int(cases[COUNT].sum()) for cases in (before, after))
    kept = unchanged = 0
    if before is not None and after is not None:
        described = (name for name in after.columns if name not in (COUNT, FILE_ROW))
        shared = [name for name in described if name in before.columns]
        # As text, where a variable's levels or its type differ between the runs.
        text = {name: pl.String for name in shared if before[name].dtype != after[name].dtype}
        before, after = before.cast(text), after.cast(text)  # type: ignore[arg-type]
        unchanged = _in_both(before, after, shared)
        kept = _in_both(before, after, [ID]) if ID in shared else unchanged
    return SourceChange(
        source=source,
        added=are - kept,
        removed=were - kept,
        changed=kept - unchanged,
        cases_before=were,
        cases_after=are,
    )


def _in_both(before: pl.DataFrame, after: pl.DataFrame, columns: list[str]) -> int:
    old, new = (cases.group_by(columns).agg(pl.col(COUNT).sum()) for cases in (before, after))
    both = old.join(new, on=columns, nulls_equal=True)
    return int(both.select(pl.min_horizontal(COUNT, f"{COUNT}_right").sum()).item() or 0)
