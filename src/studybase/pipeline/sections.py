"""The sections of a study file, as a history names them, and which of them a user has edited."""

from pathlib import Path
from typing import Any

from studybase.pipeline.digests import digest
from studybase.pipeline.folder import MANIFEST, read_json
from studybase.pipeline.history import History
from studybase.study.model import Study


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
