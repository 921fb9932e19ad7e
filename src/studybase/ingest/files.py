"""Find the data in a file or an archive, and tell its format from its content."""

import bz2
import fnmatch
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from studybase.errors import StudyError, suggest
from studybase.ingest.encoding import marked_encoding

MAX_EXPANSION = 500  # times the archive's size
FREE_EXPANSION = 200_000_000  # bytes that any archive may expand to
MAX_MEMBERS = 10_000
MAX_NESTING = 3
DAMAGED = "It may be truncated or damaged; download or export it again."

_SAS = bytes(12) + bytes.fromhex("c2ea81")
_SIGNATURES = (
    (b"\x1f\x8b", "gzip"),
    (b"BZh91AY&SY", "bzip2"),
    (b"\xfd7zXZ\0", "xz"),
    (b"PK\x03\x04", "zip"),
    (b"PK\x05\x06", "zip"),
    (_SAS + b"\x60", "sas7bdat"),
    (_SAS + b"\x63", "sas7bcat"),
    (b"HEADER RECORD*******LIB", "xport"),
    (b"<stata_dta>", "dta"),
    (b"$FL2", "sav"),
    (b"$FL3", "sav"),
    (b"PAR1", "parquet"),
    (b"\xd0\xcf\x11\xe0", "excel"),
)
_FOREIGN = (
    (b"**COMPRESSED**", "a SAS CPORT file, which only SAS reads. Save it as sas7bdat or XPT"),
    (b"%PDF", "a PDF document, not data. Ask for the data as CSV"),
    (b"7z\xbc\xaf", "a 7-Zip archive. Unpack it first"),
    (b"Rar!", "a RAR archive. Unpack it first"),
    (b"\x28\xb5\x2f\xfd", "a Zstandard archive. Unpack it first"),
    (b"RDX", "an R workspace. Save the table with write.csv or haven::write_dta"),
    (b"X\n\0\0\0", "an R object. Save the table with write.csv or haven::write_dta"),
    (b"SQLite format", "a SQLite database. Export the table as CSV"),
    (b"version https://git-lfs", "a Git LFS pointer, not the data. Run 'git lfs pull'"),
)
# A version, the date of the last change, and at byte 43 the first field's type.
_DBF = re.compile(rb"[\x02-\x0501\x83\x8b\xf5].[\0-\x0c][\0-\x1f].{8}\0\0.{29}[CNDLFMIBTY]", re.S)
_FOREIGN_TEXT = (
    (
        r"(?s)\A(<\?xml.*?>\s*|<!--.*?-->\s*)?"
        r"<(!doctype html|html|head|body|table|meta|script|div)\b"
        r"|\A(from: <saved by|mime-version:)",
        "a web page, as a failed download or 'Save page' leaves. Download the file itself again, "
        "with 'Save link as' or the page's 'Raw' button",
    ),
    (
        r"(?m)^\[(export options|system)\]\s+^[\w *]+=|^var1name=",
        "a SEER*Stat dictionary, which studybase does not read. Give the exported text as 'file'. "
        "Export it with variable names and labels, or with its SAS program to give as 'setup'; "
        "or list its columns under 'names'",
    ),
    (
        r"(?m)^[ \t]*(data\s+list\s*(/|\b(file|fixed|free|list|records|(no)?table)\b(?!\s*;))"
        r"|get\s+data\s*/|file\s+handle\s+\w+\s*/)",
        "an SPSS setup file, which studybase does not read. Give the SAS or Stata one as 'setup', "
        "or run this in SPSS or PSPP and save a .sav file",
    ),
)
_STREAMS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_BINARY_SUFFIXES = (".xpt", ".sas7bdat", ".dta", ".sav", ".zsav", ".por", ".parquet", ".xlsx")
_DATA_SUFFIXES = (*_BINARY_SUFFIXES, ".csv", ".tsv", ".xls", ".dat", ".asc", ".gz")
_ARCHIVE_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_start(path: Path, name: str, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            head = file.read(size)
    except FileNotFoundError:
        beside = (each.name for each in path.parent.glob("*"))
        advice = suggest(path.name, beside) or " A study's paths are relative to the study file."
        raise StudyError(f"{name}: there is no such file.{advice}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise StudyError(f"{name}: cannot be read ({reason}). Check the path.") from None
    if not head:
        raise StudyError(f"{name}: the file is empty. Download or export it again.")
    return head


def detect_format(path: Path, name: str) -> str:
    head = read_start(path, name, 4096)
    for signature, kind in _SIGNATURES:
        if head.startswith(signature):
            return "excel" if kind == "zip" and _is_workbook(path, name) else kind
    if 102 <= head[0] <= 115 and head[1:3] in (b"\x01\x01", b"\x02\x01"):
        return "dta"
    if b"SPSSPORT" in head[:600].replace(b"\r", b"").replace(b"\n", b""):
        return "por"
    _check_text(head, name)
    return "text"


def refuse_foreign(head: bytes, name: str) -> None:
    """Name a format that we read neither as data nor as a setup file, with the way out."""
    text = _start_of_text(head)
    found = [what for signature, what in _FOREIGN if head.startswith(signature)]
    if _DBF.match(head):
        found.append("a dBase table (DBF, or DATASUS's DBC). Save it as CSV")
    found += [what for pattern, what in _FOREIGN_TEXT if re.search(pattern, text)]
    if found:
        raise StudyError(f"{name}: this is {found[0]}.")


def _start_of_text(head: bytes) -> str:
    return head.decode(marked_encoding(head) or "utf-8", "replace").lstrip().lower()


def _check_text(head: bytes, name: str) -> None:
    text = _start_of_text(head)
    if text.startswith("<") and "<codebook" in text:
        raise StudyError(
            f"{name}: this is a codebook. Give it as 'setup', beside the data file.", keys=["setup"]
        )
    refuse_foreign(head, name)
    if text.startswith(("<!doctype", "<?xml", "<!--")):
        raise StudyError(
            f"{name}: this is a web page (HTML or XML), not data. A failed download often saves "
            "an error page under the file's name; download it again."
        )
    if head[257:262] == b"ustar":
        raise StudyError(f"{name}: this is a tar archive. Unpack it first.")
    if name.lower().endswith(_BINARY_SUFFIXES):
        suffix = name.rsplit(".", 1)[-1]
        raise StudyError(f"{name}: the content is not that of a .{suffix} file. {DAMAGED}")
    if sum(character < "\t" for character in text.replace("\0", "")) > len(text) / 100:
        raise StudyError(
            f"{name}: not a format that studybase reads: SAS, Stata, SPSS, Excel, Parquet, "
            "delimited or fixed-width text."
        )


def _is_workbook(path: Path, name: str) -> bool:
    with _archive_errors(name), zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
    if len(entries) > MAX_MEMBERS:
        raise StudyError(f"{name}: more than the limit of {MAX_MEMBERS:,} files. Unpack it first.")
    parts = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}
    is_workbook = any(entry.filename in parts for entry in entries)
    if is_workbook and sum(entry.file_size for entry in entries) > _allowance(path):
        raise _too_large(name)
    return is_workbook


def unpacked(path: Path, name: str, members: Sequence[str] = ()) -> Iterator[tuple[Path, str, str]]:
    """The path, name and format of each data file. An unpacked one lasts until the next."""
    kind = detect_format(path, name)
    return _unpacked(path, name, kind, members, _allowance(path), 0)


def _unpacked(
    path: Path, name: str, kind: str, members: Sequence[str], allowance: int, depth: int
) -> Iterator[tuple[Path, str, str]]:
    if kind != "zip" and kind not in _STREAMS:
        yield path, name, kind
        return
    if depth == MAX_NESTING:
        raise StudyError(f"{name}: archives nested more than {MAX_NESTING} deep. Unpack it first.")
    for member in _chosen(path, name, members) if kind == "zip" else [None]:
        inner = f"{name}/{member}" if member else name
        with tempfile.TemporaryDirectory(prefix="studybase-") as folder:
            target = Path(folder) / "data"
            with _archive_errors(inner), _opened(path, kind, member) as stream:
                allowance -= _copy(stream, target, allowance, name)
            within = () if member else members
            found = detect_format(target, inner)
            yield from _unpacked(target, inner, found, within, allowance, depth + 1)


@contextmanager
def _opened(path: Path, kind: str, member: str | None) -> Iterator[IO[bytes]]:
    if member is None:
        with _STREAMS[kind](path, "rb") as stream:
            yield stream
    else:
        with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
            yield stream


def _chosen(path: Path, name: str, patterns: Sequence[str]) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        files = sorted(
            entry
            for entry in archive.namelist()
            if not entry.endswith("/") and not PurePosixPath(entry).name.startswith(".")
        )
    listed = f"It holds: {', '.join(files[:20]) or 'nothing'}."
    if not patterns:
        data = [file for file in files if file.strip().lower().endswith(_DATA_SUFFIXES)] or files
        if len(data) != 1:
            raise StudyError(
                f"{name}: say which file in the archive with 'member'. {listed}", keys=["member"]
            )
        return data
    chosen = []
    for pattern in patterns:
        if not (matching := [file for file in files if _is_named(file, pattern)]):
            raise StudyError(f"{name}: the archive has no member '{pattern}'. {listed}")
        chosen += [pattern] if pattern in files else matching
    return list(dict.fromkeys(chosen))


def _is_named(file: str, pattern: str) -> bool:
    file, pattern = file.strip().lower(), pattern.lower()
    if "*" in pattern:
        return fnmatch.fnmatchcase(file, pattern)
    return pattern in (file, PurePosixPath(file).name)


def _allowance(path: Path) -> int:
    return max(FREE_EXPANSION, MAX_EXPANSION * path.stat().st_size)


def _too_large(name: str) -> StudyError:
    return StudyError(
        f"{name}: expands to more than the limit of {MAX_EXPANSION} times its size. "
        "If it is really data, unpack it or save it as CSV first."
    )


def _copy(stream: IO[bytes], target: Path, allowance: int, name: str) -> int:
    with target.open("wb") as copy:
        while block := stream.read(1 << 22):
            if copy.tell() + len(block) > allowance:
                raise _too_large(name)
            copy.write(block)
        return copy.tell()


@contextmanager
def _archive_errors(name: str) -> Iterator[None]:
    try:
        yield
    except _ARCHIVE_ERRORS as error:
        if reason := getattr(error, "strerror", None):
            raise StudyError(f"{name}: cannot be unpacked ({reason}).") from None
        raise StudyError(f"{name}: cannot be unpacked. {DAMAGED}") from None
    except (RuntimeError, UnicodeDecodeError):
        raise StudyError(
            f"{name}: has a password or an unusual compression. Unpack it first."
        ) from None
