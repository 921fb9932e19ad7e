"""Read the files that a study is drafted from, each with the options that are meant for it."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from studybase.errors import StudyError
from studybase.ingest.combine import stack
from studybase.ingest.encoding import marked_encoding
from studybase.ingest.files import detect_format, read_start, unpacked
from studybase.ingest.read import read_files
from studybase.ingest.setup.fields import Setup
from studybase.ingest.setup.fit import delimiter_of
from studybase.ingest.setup.read import read_setup
from studybase.ingest.table import Extract
from studybase.ingest.wanted import Wanted, name_key
from studybase.study.source import DataFile
from studybase.study.validate import validate
from studybase.study.yaml import Document

ALIKE = 0.8  # the share of their columns that two years of one registry have in common
_MARKS = ",;\t|"


@dataclass(frozen=True)
class Given:
    """A source's files, with the keys for reading them."""

    paths: list[Path]
    keys: dict[str, Any]
    extract: Extract


@dataclass
class _File:
    path: Path
    keys: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def lines(self) -> list[str]:
        """The first of them; none unless it is text."""
        members = [self.keys["member"]] if "member" in self.keys else []
        for found, name, kind in unpacked(self.path, str(self.path), members):
            head = read_start(found, name, 100_000) if kind == "text" else b""
            return head.decode(marked_encoding(head) or "utf-8", "replace").splitlines()[:20]
        return []

    @property
    def is_fixed_width(self) -> bool:
        delimited = sum(any(mark in line for mark in _MARKS) for line in self.lines)
        return 2 * delimited < len(self.lines)

    def has_width(self, columns: int) -> bool:
        rows = (next(csv.reader(self.lines[:1], delimiter=mark), []) for mark in _MARKS)
        return any(len(row) == columns for row in rows)

    def is_described_by(self, setup: Setup) -> bool:
        """Whether it is an IPUMS extract in CSV with this codebook, or this program's list."""
        if setup.delimiter:
            return self.has_width(len(setup.fields))
        return setup.is_codebook and bool(delimiter_of(self.lines, setup))

    def lacks(self, key: str) -> bool:
        try:
            self.lines if key == "member" else self.read()
        except StudyError as error:
            return key in error.keys
        return False

    def read(self) -> Extract:
        keys = {"file": str(self.path), **self.keys}
        return read_files(validate(DataFile, Document("the options", keys)), Path(), Wanted())


def read_given(
    paths: list[Path], setups: Sequence[Path], members: Sequence[str], names: Sequence[str]
) -> list[Given]:
    files = [_File(path) for path in paths]
    try:
        if members:
            archives = [file for file in files if detect_format(file.path, str(file.path)) == "zip"]
            _share_out("member", members, _in_most_need(archives, "member", len(members)))
        if setups:
            _share_out("setup", list(map(str, setups)), _described(files, setups))
        if names:
            lists = [[name.strip() for name in each.split(",")] for each in names]
            plain = [file for file in files if file.lines and "setup" not in file.keys]
            fitting = [file for file in plain if any(file.has_width(len(each)) for each in lists)]
            _share_out("names", lists, _in_most_need(fitting or plain, "names", len(names)))
        return [Given([file.path], file.keys, _whole(file)) for file in files]
    except StudyError as error:
        if flags := [f"--{key}" for key in ("member", "names", "setup") if key in error.keys]:
            advice = f"{error.private} Here, use {' or '.join(flags)}."
            raise StudyError(error.message, advice.strip()) from None
        raise


def _in_most_need(files: list[_File], key: str, given: int) -> list[_File]:
    """Of the files that could take an option, those that cannot be read without it, if any."""
    if len(files) == given:
        return files
    return [file for file in files if file.lacks(key)] or files


def _described(files: list[_File], paths: Sequence[Path]) -> list[_File]:
    if len(paths) == len(files):
        return files
    setups = [read_setup(path, str(path)) for path in paths]
    fixed = [file for file in files if file.is_fixed_width]
    delimited = [
        file for file in files if file not in fixed and any(map(file.is_described_by, setups))
    ]
    chosen = fixed + _in_most_need(delimited, "setup", len(paths) - len(fixed))
    return [file for file in files if file in chosen]


def _share_out(key: str, values: Sequence[Any], files: list[_File]) -> None:
    if not files:
        raise StudyError(f"--{key} fits none of these files. Check it, or leave it out.")
    if len(values) not in (1, len(files)):
        named = ", ".join(file.path.name for file in files)
        raise StudyError(f"Give --{key} once, or once for each file that it fits: {named}.")
    for at, file in enumerate(files):
        file.keys[key] = values[at % len(values)]


def _whole(file: _File) -> Extract:
    extract = file.read()
    # Such a "name" is the first person's record, which must not reach the study file.
    if len(extract.available) == 1 and not extract.available[0].isidentifier():
        raise StudyError(
            f"{file.path} reads as one column. If it is fixed-width text, give its SAS program, "
            "Stata dictionary or DDI codebook with --setup. Otherwise start from the study file "
            "of 'studybase example', and give this file's 'delimiter' or 'layout' there."
        )
    return extract


def are_alike(one: Given, other: Given) -> bool:
    """Whether they could be one source's files, such as two years of a registry."""
    ours, theirs = (set(map(name_key, each.extract.columns)) for each in (one, other))
    return len(ours & theirs) >= ALIKE * len(ours | theirs)


def stacked(files: list[Given]) -> Given:
    """One source, with the columns that all the files have."""
    files = list({file.paths[0].resolve(): file for file in files}.values())
    if any(file.keys != files[0].keys for file in files):
        raise StudyError(
            f"{files[0].paths[0]} and the files like it need different options. Draft the study "
            "from one of them, and then add a source for each of the others."
        )
    shared = set.intersection(*(set(map(name_key, file.extract.columns)) for file in files))
    extracts = [
        replace(each, columns={n: c for n, c in each.columns.items() if name_key(n) in shared})
        for each in (file.extract for file in files)
    ]
    return Given([file.paths[0] for file in files], files[0].keys, stack(extracts))
