"""Tell a setup file's language from its content."""

import re
from pathlib import Path

from studybase.errors import StudyError
from studybase.ingest.encoding import FALLBACK, marked_encoding
from studybase.ingest.files import read_start, refuse_foreign
from studybase.ingest.setup.ddi import parse_ddi
from studybase.ingest.setup.fields import Setup
from studybase.ingest.setup.sas import NO_FIELDS, parse_sas
from studybase.ingest.setup.stata import OPENING, parse_stata

MAX_BYTES = 100_000_000


def read_setup(path: Path, name: str, encoding: str | None = None) -> Setup:
    content = read_start(path, name, MAX_BYTES)
    if len(content) == MAX_BYTES or content.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise StudyError(
            f"{name}: 'setup' must be a SAS program, a Stata dictionary or a DDI codebook, "
            "and not in an archive.",
            keys=["setup"],
        )
    refuse_foreign(content, name)
    try:
        text = content.decode(marked_encoding(content[:4096]) or "utf-8")
    except UnicodeError:
        text = content.decode(encoding or "utf-8", FALLBACK)
    return parse_setup(text, name)


def parse_setup(text: str, name: str) -> Setup:
    setup, text = Setup(name), re.sub(r"\r\n?", "\n", text).replace("\x1a", "")
    if text.lstrip().startswith("<"):
        parse_ddi(text, setup)
    elif OPENING.search(text):
        parse_stata(text, setup)
    elif re.search(r"(?i)\binput\b", text):
        parse_sas(text, setup)
    else:
        raise setup.refusal(1, NO_FIELDS)
    return setup
