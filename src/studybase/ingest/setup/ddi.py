"""A DDI codebook, as IPUMS gives with an extract."""

import codecs
import re
from contextlib import suppress
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from studybase.ingest.setup.fields import Field, Setup, number_code

_LINE = " line"
# IPUMS lists the special codes of an amount in its instructions: 99999999 = N.I.U.
_INSTRUCTION = re.compile(r"^(?:Codes)?\s*(-?[0-9]+(?:\.[0-9]+)?)\s*=\s*(\S.*?)\s*$", re.M)


def parse_ddi(codebook: str, setup: Setup) -> None:
    root = _tree(codebook, setup)
    setup.is_codebook = True
    for structure in root.iter("fileStrc"):
        if structure.get("type", "rectangular") != "rectangular":
            raise setup.refusal(
                int(structure.attrib[_LINE]),
                "the extract has several kinds of record; ask for a rectangular one",
            )
    for kind in root.iter("fileType"):
        with suppress(LookupError):
            # Other code pages are no guide: without one, both UTF-8 and Latin-1 are read.
            if (name := codecs.lookup(kind.get("charset", "")).name) not in ("iso8859-1", "utf-8"):
                setup.encoding = name
    for variable in root.iter("var"):
        line = int(variable.attrib[_LINE])
        try:
            setup.add(_field(variable), line)
        except (KeyError, ValueError, StopIteration):
            what = f"'{variable.get('name', '')}' has no name, position or number of decimals"
            raise setup.refusal(line, what) from None
    if not setup.fields:
        raise setup.refusal(1, "this is not a DDI codebook with variables")


def _tree(codebook: str, setup: Setup) -> Element:
    """Without namespaces, and with each element's line."""
    builder, parser = TreeBuilder(), expat.ParserCreate()

    def start(tag: str, attributes: dict[str, str]) -> None:
        builder.start(tag.split(":")[-1], attributes | {_LINE: str(parser.CurrentLineNumber)})

    def refuse_entity(*_: object) -> None:
        raise setup.refusal(parser.CurrentLineNumber, "XML entities are not expanded")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: builder.end(tag.split(":")[-1])
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(codebook, True)
    except expat.ExpatError as error:
        what = f"the XML is damaged ({expat.ErrorString(error.code)})"
        raise setup.refusal(error.lineno, what) from None
    return builder.close()


def _field(variable: Element) -> Field:
    place = next(variable.iter("location")).attrib
    first = int(place["StartPos"])
    last = int(place["EndPos"]) if "EndPos" in place else first + int(place["width"]) - 1
    is_number = variable.find("varFormat[@type='character']") is None
    field = Field(variable.attrib["name"], first, last, is_number)
    field.decimals = int(variable.get("dcml") or 0)
    if field.decimals < 0 or place.get("RecSegNo", "1") != "1":
        raise ValueError
    field.title = variable.findtext("labl", "").strip()
    pairs = _INSTRUCTION.findall(variable.findtext("codInstr", ""))
    pairs += [(c.findtext("catValu", ""), c.findtext("labl", "")) for c in variable.iter("catgry")]
    for code, label in ((code.strip(), label.strip()) for code, label in pairs):
        if code and label:
            field.labels[number_code(code, field.decimals) if is_number else code] = label
    return field
