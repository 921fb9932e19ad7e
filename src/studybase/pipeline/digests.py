"""Digests of settings, files and code. They alone decide what reruns."""

import ast
import hashlib
import json
import re
import time
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# The Snakefile, workflow/ and scripts/: inside an installed package, or beside src/ in a checkout.
ROOT = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]
KEY_PATTERN = "[0-9a-f]{16}"
LARGE_FILE = 32_000_000  # bytes

_IMPORT = re.compile(r"^ *(?:import ([\w.]+)|from ([\w.]+) import (\([^)]*\)|.*))", re.MULTILINE)
_ENTRY_POINT = re.compile(r'"(studybase[\w.]+):\w+"')  # as a method's record names its estimator
# Only a script that reaches the report stores words: those of the methods, and of the notes.
_REPORT = PACKAGE / "report" / "__init__.py"
_PROSE, _CATALOG = "words.py", PACKAGE / "notes" / "catalog"
_DISTRIBUTIONS = {
    "docx": "python-docx",
    "polars_readstat": "polars-readstat",
    "ruamel": "ruamel.yaml",
}


def digest(*parts: object) -> str:
    """Of JSON values. The order of a mapping counts, as it does in a study file."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def checksum(path: Path) -> str | None:
    """SHA-256; None if this is not a file that can be read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


@dataclass
class FileChecksums:
    """Reads a large file again only if it has been written since its checksum became `known`."""

    known: dict[str, str] = field(default_factory=dict)
    seen: dict[str, str] = field(default_factory=dict)  # what to pass as `known` next time

    def of(self, path: Path) -> str | None:
        identity = _identity(path)
        value = self.seen.get(identity) or self.known.get(identity) or checksum(path)
        if identity and value:
            self.seen[identity] = value
        return value


def _identity(path: Path) -> str:
    """Changes with any write, since no program can set the inode's change time back."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ""
    # A second write within one tick of a coarse clock would leave the same time.
    if status.st_size < LARGE_FILE or time.time() - status.st_ctime < 2:
        return ""
    return digest(path.name, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@cache
def code_digest(script: str) -> str:
    """Of scripts/SCRIPT.py, our modules and templates that it can reach, and its libraries."""
    files, imported = reachable(ROOT / "scripts" / f"{script}.py")
    libraries = {name: version for name, version in versions().items() if name.lower() in imported}
    shows_words = _REPORT in files
    parts = (
        _declared(f) if _CATALOG in f.parents and not shows_words else _code_checksum(f)
        for f in files
    )
    return digest(sorted(map(str, parts)), libraries)


@cache
def _declared(file: Path) -> list[str]:
    """What a stored note depends on in a file of the catalog: all but the words."""
    return [
        ast.unparse(part)
        for node in ast.parse(file.read_bytes()).body
        if isinstance(node, ast.FunctionDef)
        for decorator in node.decorator_list
        if isinstance(decorator, ast.Call)
        for part in (decorator.func, *decorator.args, node.args)
    ]


def reachable(script: Path) -> tuple[set[Path], set[str]]:
    """Our files that a script may use, lazily too, and the distributions that they import."""
    files, libraries, waiting = {script}, set(), [script]
    while waiting:
        for module in _imports(waiting.pop()):
            top, *parts = module.split(".")
            libraries.add(_DISTRIBUTIONS.get(top, top))
            found = set(_module_files(tuple(parts))) - files if top == PACKAGE.name else set()
            files |= found
            waiting += [file for file in found if file.suffix == ".py"]
    if _REPORT not in files:
        files = {file for file in files if file.name != _PROSE}
    return files, libraries


@cache
def _imports(file: Path) -> list[str]:
    text = file.read_text(encoding="utf-8")
    modules = _ENTRY_POINT.findall(text)
    for plain, parent, names in _IMPORT.findall(text):
        modules += [plain] if plain else [f"{parent}.{name}" for name in re.findall(r"\w+", names)]
    return modules


@cache
def _module_files(parts: tuple[str, ...]) -> list[Path]:
    """What importing studybase.PARTS runs, and the templates of its subpackage."""
    if not parts:
        return []
    path, above = PACKAGE.joinpath(*parts), _module_files(parts[:-1])
    if (path / "__init__.py").is_file():
        data = (file for file in path.rglob("[!.]*") if file.suffix not in (".py", ".pyc"))
        return [*above, path / "__init__.py", *filter(Path.is_file, data)]
    return [*above, *filter(Path.is_file, [path.with_suffix(".py")])]


_code_checksum = cache(checksum)


@cache
def versions() -> dict[str, str]:
    """Of the libraries that studybase requires."""
    required = (line for line in metadata.requires(PACKAGE.name) or [] if "extra ==" not in line)
    names = sorted(re.split(r"[^\w.-]", line)[0] for line in required)
    found = {name: next(iter(metadata.distributions(name=name)), None) for name in names}
    return {name: installed.version for name, installed in found.items() if installed}
