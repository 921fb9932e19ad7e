"""How a run ended."""

from pathlib import Path
from typing import Self

from pydantic import BaseModel


class Summary(BaseModel):
    headlines: list[str]  # the main estimates, in words
    warnings: list[str] = []  # the codes of those that have not been accepted
    failed: dict[str, str]  # why each failed analysis did; may hold values from people's rows

    def write(self, path: Path) -> None:
        path.write_text(self.model_dump_json(indent=1), encoding="utf-8")

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.model_validate_json(path.read_bytes())

    @property
    def failures(self) -> list[str]:
        return [f"The analysis '{name}' was not fitted. {why}" for name, why in self.failed.items()]


class Outcome(Summary):
    report: Path | None  # None after a dry run, or when Snakemake was told to stop short
