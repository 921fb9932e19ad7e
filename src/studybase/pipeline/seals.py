"""Each working file has a seal beside it: its checksum, written by the job that made it."""

from pathlib import Path

from studybase.pipeline.digests import FileChecksums, digest
from studybase.pipeline.folder import SCRATCH, files_under, keep_copy, read_json, remove, write_json

_SUFFIX = ".seal"


def seal_of(output: Path) -> Path:
    return output.with_name(f".{output.name}{_SUFFIX}")


def fingerprint(output: Path, checksums: FileChecksums | None = None) -> str | None:
    """Of a file, or of the names and contents of a folder's files. None if it is missing."""
    checksums = checksums or FileChecksums()
    if not output.is_dir():
        return checksums.of(output)
    return digest({name: checksums.of(file) for name, file in files_under(output).items()})


def seal(output: Path, staged: Path | None = None) -> None:
    """Seal an output as it is, or as it will be once `staged` has taken its place."""
    write_json(seal_of(output), {"checksum": fingerprint(staged or output)})


def sealed_as(output: Path) -> str | None:
    return read_json(seal_of(output)).get("checksum")


def is_whole(output: Path, checksums: FileChecksums | None = None) -> bool:
    expected = sealed_as(output)
    return expected is not None and expected == fingerprint(output, checksums)


def is_begun(output: Path) -> bool:
    return output.exists() or seal_of(output).exists()


def outputs_in(folder: Path) -> list[Path]:
    """What a step's folder holds, and what its seals say that it should hold."""
    return sorted({*folder.glob("[!.]*"), *_sealed_in(folder)})


def _sealed_in(folder: Path) -> set[Path]:
    return {folder / each.stem[1:] for each in folder.glob(f".*{_SUFFIX}")}


def discard(output: Path) -> None:
    """Remove an output and its seal."""
    remove(seal_of(output))
    remove(output)


def discard_folder(results: Path, folder: Path) -> None:
    """Remove a step's folder. A file that no job wrote there is the user's, and is kept."""
    if sealed := _sealed_in(folder):
        for stranger in set(outputs_in(folder)) - sealed:
            keep_copy(results, stranger)
    remove(seal_of(folder))
    if folder.exists():
        # Moved first, so that a kill cannot leave half a folder under its key.
        remove(folder.rename(results / SCRATCH / folder.name))
