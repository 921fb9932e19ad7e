"""Put a finished run's files where readers look for them, in place of the last run's."""

import os
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from studybase.pipeline.digests import checksum
from studybase.pipeline.folder import (
    MANIFEST,
    PRIVATE,
    STATE,
    partial_of,
    read_json,
    sync,
    write_json,
)

LEDGER = STATE / "published.json"
REPLACED = PRIVATE / "replaced"
# Only such files are ever removed, whatever a ledger or manifest lists.
_OURS = re.compile(r"(tables|figures|private/(sources|analyses)/\w[\w.-]*)/[^/.][^/]*|report\.\w+")


def publish(files: Mapping[str, Path], key: str) -> None:
    """Copy files to these names in the current folder, and remove those of earlier runs.

    Every copy is made before the first file is replaced, so a full disk changes nothing.
    """
    ledger = {name: _fingerprint(name, file) for name, file in files.items()}
    written = read_json(LEDGER).get("files", {})
    earlier, ours = list(written), set(written.values())
    if "kind" in (manifest := read_json(MANIFEST)):  # ours, and all that is left without private/
        earlier += manifest.get("outputs", {})
        ours |= {
            checksum(MANIFEST),
            *(each["sha256"] for each in manifest.get("outputs", {}).values() if each),
        }
    stale = [name for name in earlier if name not in files and _OURS.fullmatch(name)]
    # Listed first, so that a later run can clear up after a kill.
    write_json(LEDGER, {"key": None, "files": dict.fromkeys([*stale, *files])})
    new = [name for name in files if not ledger[name] or checksum(Path(name)) != ledger[name]]
    try:
        for name in (*stale, *new):
            _keep_if_edited(Path(name), ours)
        for name in new:
            _stage(files[name], Path(name))
        for name in new:
            partial_of(Path(name)).replace(name)
    finally:
        for name in (*stale, *files):
            partial_of(Path(name)).unlink(missing_ok=True)
    for name in stale:
        Path(name).unlink(missing_ok=True)
    write_json(LEDGER, {"key": key, "files": ledger})


def is_published(results: Path, key: str) -> bool:
    """Whether `publish` finished with this key, and its files are as it left them."""
    ledger = read_json(results / LEDGER)
    return ledger.get("key") == key and all(
        _fingerprint(name, results / name) == value for name, value in ledger["files"].items()
    )


def published_key(results: Path) -> str:
    return str(read_json(results / LEDGER)["key"])


def _is_private(name: str | Path) -> bool:
    return Path(name).is_relative_to(PRIVATE)


def _fingerprint(name: str, file: Path) -> str | None:
    # People's rows can run to gigabytes, too many to read on every run.
    return "" if _is_private(name) and file.is_file() else checksum(file)


def _keep_if_edited(file: Path, ours: set[str | None]) -> None:
    """A report may have been edited in Word. Its copy is private, as it may hold anything."""
    if not _is_private(file) and (found := checksum(file)) and found not in ours:
        REPLACED.mkdir(exist_ok=True)
        shutil.copyfile(file, REPLACED / f"{found[:8]}-{file.name}")


def _stage(file: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_of(place)
    partial.unlink(missing_ok=True)
    if _is_private(place):
        with suppress(OSError):
            return os.link(file, partial)
    shutil.copyfile(file, partial)
    return sync(partial)
