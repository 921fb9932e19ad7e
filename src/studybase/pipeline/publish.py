"""Put a finished run's files where readers look for them, in place of the last run's."""

import os
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from studybase.pipeline.digests import FileChecksums, checksum
from studybase.pipeline.folder import (
    KINDS,
    MANIFEST,
    PRIVATE,
    STATE,
    keep_copy,
    partial_of,
    read_json,
    sync,
    write_json,
)

LEDGER = STATE / "published.json"
CHECKLIST = "private/disclosure.csv"
# Only such files are ever removed, whatever a ledger or manifest lists.
_OURS = re.compile(
    r"(tables|figures|private/(sources|analyses)/\w[\w.-]*)/[^/.][^/]*|report\.\w+"
    f"|{re.escape(CHECKLIST)}"
)


class Ledger(BaseModel):
    """What `publish` has put in place."""

    key: str | None = None  # None until every file is there
    files: dict[str, str | None] = {}  # checksums; version 0.1 left them empty for people's rows
    replacing: list[str] = []  # the checksums of our files that a kill may have left

    @classmethod
    def read(cls, results: Path) -> "Ledger":
        try:
            return cls.model_validate(read_json(results / LEDGER))
        except ValidationError:
            return cls()

    def write(self) -> None:
        write_json(LEDGER, self.model_dump())


def publish(files: Mapping[str, Path], key: str) -> None:
    """Copy files to these names in the current folder, and remove those of earlier runs.

    Every copy is made before the first file is replaced, so a full disk changes nothing.
    """
    checksums, last, listed = FileChecksums(), Ledger.read(Path()), _listed_in_manifest()
    wanted = {name: checksums.of(file) for name, file in files.items()}
    stale = [name for name in last.files | listed if name not in files and _OURS.fullmatch(name)]
    found = {name: checksums.of(Path(name)) for name in (*stale, *files)}
    new = [name for name in files if not wanted[name] or found[name] != wanted[name]]
    ours = {*last.files.values(), *last.replacing, *listed.values()}
    ours |= {found.get(name) for name, value in last.files.items() if value == ""}
    # Listed first, so that a later run can clear up after a kill.
    replacing = [value for value in found.values() if value and value in ours]
    Ledger(files=dict.fromkeys(stale) | wanted, replacing=replacing).write()
    try:
        for name in (*stale, *new):
            if found[name] not in replacing:
                keep_copy(Path(), Path(name))
        for name in new:
            _stage(files[name], Path(name))
        for name in new:
            partial_of(Path(name)).replace(name)
    finally:
        for name in (*stale, *files):
            partial_of(Path(name)).unlink(missing_ok=True)
    for name in stale:
        Path(name).unlink(missing_ok=True)
    Ledger(key=key, files=wanted).write()


def is_published(results: Path, key: str, checksums: FileChecksums | None = None) -> bool:
    """Whether `publish` finished with this key, and its files are as it left them."""
    ledger, read = Ledger.read(results), checksums.of if checksums else checksum
    if ledger.key != key or not ledger.files:
        return False
    return all(read(results / name) == value for name, value in ledger.files.items())


def _listed_in_manifest() -> dict[str, str | None]:
    """The checksums of the last run's files, as far as they are known without private/."""
    manifest = read_json(MANIFEST)
    if manifest.get("kind") not in KINDS or not isinstance(manifest.get("outputs"), dict):
        return {}
    return {
        name: str(each.get("sha256")) if isinstance(each, dict) else None
        for name, each in manifest["outputs"].items()
    }


def _stage(file: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_of(place)
    partial.unlink(missing_ok=True)
    if place.is_relative_to(PRIVATE):
        with suppress(OSError):
            return os.link(file, partial)
    shutil.copyfile(file, partial)
    return sync(partial)
