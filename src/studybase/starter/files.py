"""Read the files that a study is drafted from."""

from pathlib import Path

from studybase.errors import StudyError
from studybase.ingest.files import read_start, unpacked
from studybase.ingest.read import read_files
from studybase.ingest.table import Extract
from studybase.ingest.wanted import Wanted
from studybase.study.source import DataFile


def setups_for(paths: list[Path], setups: list[Path]) -> list[Path | None]:
    """Each file's setup. They go to the fixed-width files in order, or one to them all."""
    if not setups:
        return [None] * len(paths)
    fixed = [at for at, path in enumerate(paths) if _is_fixed_width(path)]
    if not fixed or len(setups) not in (1, len(fixed)):
        named = ", ".join(paths[at].name for at in fixed) or "none of these"
        raise StudyError(f"Give --setup once, or once for each fixed-width file: {named}.")
    given = dict(zip(fixed, setups * len(fixed), strict=False))
    return [given.get(at) for at in range(len(paths))]


def _is_fixed_width(path: Path) -> bool:
    """Text in which most of the first lines have no delimiter."""
    for found, name, kind in unpacked(path, str(path)):
        lines = read_start(found, name, 100_000).splitlines()[:20]
        delimited = sum(any(mark in line for mark in b",;\t|") for line in lines)
        return kind == "text" and 2 * delimited < len(lines)
    return False


def read_whole(path: Path, setup: Path | None) -> Extract:
    settings = DataFile(file=[str(path)], setup=str(setup) if setup else None)
    extract = read_files(settings, Path(), Wanted())
    # Such a "name" is the first person's record, which must not reach the study file.
    if len(extract.available) == 1 and not extract.available[0].isidentifier():
        raise StudyError(
            f"{path} reads as one column. If it is fixed-width text, give its SAS program, Stata "
            "dictionary or DDI codebook with --setup. Otherwise start from the study file of "
            "'studybase example', and give this file's 'delimiter' or 'layout' there."
        )
    return extract
