"""The runs that have published results into a folder, and what changed between them."""

import datetime as dt
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from studybase.pipeline.digests import digest
from studybase.pipeline.folder import MANIFEST, PRIVATE, SCRATCH, STATE, read_json, sync, write_json
from studybase.pipeline.seals import discard, is_whole, seal
from studybase.study.model import Study

HISTORY = PRIVATE / "history.json"
HISTORY_COPY = STATE / "history.json"  # since no step can make the history again
SNAPSHOTS = PRIVATE / "snapshots"  # by run key


class Run(BaseModel):
    number: int
    date: str
    changed: list[str]
    parts: dict[str, str]  # a digest of each data file, each section of the study, and the code

    @property
    def key(self) -> str:
        return digest(self.number, self.parts)


class History(BaseModel):
    runs: list[Run] = []

    @classmethod
    def read(cls, results: Path) -> "History":
        """From the sealed copy, unless a version that keeps none has added runs since."""
        history, copy = cls._parse(results / HISTORY), cls._parse(results / HISTORY_COPY)
        is_current = len(copy.runs) >= len(history.runs)
        return copy if is_current and is_whole(results / HISTORY_COPY) else history

    @classmethod
    def _parse(cls, path: Path) -> "History":
        try:
            return cls.model_validate(read_json(path))
        except ValidationError:
            return cls()

    def write(self, results: Path) -> None:
        write_json(results / HISTORY_COPY, self.model_dump())
        seal(results / HISTORY_COPY)
        write_json(results / HISTORY, self.model_dump())

    def ending_with(self, parts: dict[str, str], unedited: Collection[str] = ()) -> "History":
        """With a run of these parts as the last. To repeat the last run is not a new one.

        Parts that are `unedited` are not listed as changed, even if their digests differ.
        """
        before = self.runs[-1].parts if self.runs else {}
        if list(before.items()) == list(parts.items()):
            return self
        changed = [name for name in parts | before if before.get(name) != parts.get(name)]
        changed = [name for name in changed if name not in unedited]
        run = Run(
            number=len(self.runs) + 1,
            date=dt.date.today().isoformat(),
            changed=(changed or ["order of the study file"]) if before else [],
            parts=parts,
        )
        return History(runs=[*self.runs, run])


def keep_snapshot(results: Path, snapshot: Path, key: str) -> None:
    """Copy a run's snapshot to where the next run looks for it."""
    kept, staged = results / SNAPSHOTS / key, results / SCRATCH / key
    if not is_whole(kept):
        discard(kept)
        shutil.copytree(snapshot, staged, dirs_exist_ok=True)
        sync(staged)
        kept.parent.mkdir(exist_ok=True)
        seal(kept, staged)
        staged.rename(kept)


def sections(content: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in content.items():
        if key in ("variables", "sources", "analyses") and isinstance(value, dict):
            found |= {f"{key}.{name}": each for name, each in value.items()}
        else:
            found[key] = value
    return found


def unedited(study: Study, history: History, results: Path) -> set[str]:
    """The sections that differ from the last run's only by keys that a new version has added.

    A digest covers the defaults too, so an upgrade changes it. The manifest has what was digested.
    """
    published = read_json(results / MANIFEST).get("study")
    if not history.runs or not isinstance(published, dict):
        return set()
    digests, before = history.runs[-1].parts, sections(published)
    now = sections(study.model_dump(mode="json"))
    chosen = sections(study.model_dump(mode="json", exclude_defaults=True))
    known = {name for name in now.keys() & before if digest(before[name]) == digests.get(name)}
    added = {name for name in now if name not in digests and name not in chosen}
    return added | {name for name in known if _same(before[name], now[name], chosen.get(name))}


def _same(before: Any, now: Any, chosen: Any) -> bool:
    """`chosen` is `now` without the keys that have their default values."""
    if isinstance(before, dict) and isinstance(now, dict):
        chosen = chosen or {}
        keys = [key for key in now if key in before or key in chosen]
        return keys == list(before) and all(_same(before[k], now[k], chosen.get(k)) for k in keys)
    if isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        return all(map(_same, before, now, chosen or [None] * len(now)))
    return bool(before == now)
