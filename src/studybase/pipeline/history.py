"""The runs that have published results into a folder."""

import datetime as dt
from pathlib import Path

from pydantic import BaseModel, ValidationError

from studybase.errors import StudyError
from studybase.pipeline.digests import digest
from studybase.pipeline.folder import PRIVATE, write_json

HISTORY = PRIVATE / "history.json"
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
        try:
            return cls.model_validate_json((results / HISTORY).read_bytes())
        except FileNotFoundError:
            return cls()
        except ValidationError:
            raise StudyError(
                f"{results / HISTORY}: is damaged. Restore it, or delete it to start a new history."
            ) from None

    def write(self, results: Path) -> None:
        write_json(results / HISTORY, self.model_dump())

    def ending_with(self, parts: dict[str, str]) -> "History":
        """With a run of these parts as the last. To repeat the last run is not a new one."""
        before = self.runs[-1].parts if self.runs else {}
        if list(before.items()) == list(parts.items()):
            return self
        changed = [name for name in parts | before if before.get(name) != parts.get(name)]
        run = Run(
            number=len(self.runs) + 1,
            date=dt.date.today().isoformat(),
            changed=(changed or ["order of the study file"]) if before else [],
            parts=parts,
        )
        return History(runs=[*self.runs, run])
