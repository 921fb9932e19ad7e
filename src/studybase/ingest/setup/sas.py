"""A SAS program: its one INPUT statement, and what the statements around it do to the fields."""

import math
import re
from collections.abc import Iterator

from studybase.ingest.display_formats import format_name
from studybase.ingest.setup.conditions import codes_meeting
from studybase.ingest.setup.fields import Field, Setup
from studybase.ingest.setup.sas_formats import MAX_LABELLED, MISSING, Formats, pairs
from studybase.ingest.setup.sas_input import InputStatement, is_list_input
from studybase.ingest.setup.sas_tokens import SasToken, Tokens, numbered_names, spelled, statements

NO_FIELDS = "no SAS INPUT statement, Stata dictionary or DDI codebook is here"
_NO_EFFECT = (
    r"(DATA|KEEP|DROP|INFILE|RETAIN|PUT|FILE|MISSING|OPTIONS?|FILENAME|LIBNAME"
    r"|(TITLE|FOOTNOTE)[0-9]*|% (LET|PUT|MEND))( .*)?"
)
_CHOOSES_ROWS = (
    r"(WHERE|SET|MERGE) .*|IF (?!.*\bTHEN\b).*|(.* )?(DELETE|STOP|RETURN|ABORT)|.+ OUTPUT\b.*"
    r"|DATA .*\bWHERE = .*"
)
_BRANCH = r"(?:.*\b(?:THEN|ELSE|OTHERWISE) |WHEN \(.*?\) )?"
_INDEX = r"(?: [\[({] .*? [\])}])?"
_SKIPS_HEADER = "IF _N_ = 1 THEN INPUT"  # as SEER*Stat writes
_ATTRIBUTES = ("FORMAT", "INFORMAT", "LENGTH", "ATTRIB")


def parse_sas(program: str, setup: Setup) -> None:
    steps: list[list[Tokens]] = [[]]
    formats = Formats()
    for tokens in statements(program, setup):
        if re.match(r"(DATA|PROC|RUN|QUIT)\b(?! =)", spelled(tokens[:2])):
            steps.append([])
        steps[-1].append(tokens)
        formats.define(tokens)
        if formats.labelled > MAX_LABELLED:
            raise setup.refusal(
                tokens[0].line,
                f"the formats label more than the limit of {MAX_LABELLED:,} codes, counting each "
                "number in a range",
            )
    step, reading = _only_input(steps, setup)
    before = step[: step.index(reading)]
    for infile in (tokens for tokens in before if tokens[0].key == "INFILE"):
        # FILENAME may give the options too, as in ICPSR's programs.
        for tokens in (tokens for each in steps for tokens in each):
            if spelled(tokens[:2]) == f"FILENAME {spelled(infile[1:2])}":
                _infile(tokens, setup)
        _infile(infile, setup)
    setup.skip_lines += [*map(spelled, before)].count(_SKIPS_HEADER)
    _read_fields(reading, before, setup, formats)
    _follow_steps(steps[steps.index(step) :], setup, formats)


def _follow_steps(steps: list[list[Tokens]], setup: Setup, formats: Formats) -> None:
    """The step that has INPUT, and then each that makes a data set from an earlier one."""
    made: set[str] = set()
    for step in steps:
        is_later, opening = step is not steps[0], spelled(step[0])
        if is_later and (step[0][0].key != "DATA" or opening == "DATA _NULL_"):
            made.update(re.findall(r" OUT = (?:& |WORK\.)?(\S+)", opening))  # of PROC SORT
            continue
        data = _DataStep(setup, formats)
        for tokens in _plainly_written(step):
            if is_later and re.fullmatch(r"SET (& )?[\w.]+", spelled(tokens)):
                data.is_aside = _data_set(tokens[-1]) not in {*made, "_LAST_"}
            elif not _is_input(tokens):
                data.follow(tokens)
        if not data.is_aside:
            made = set(map(_data_set, step[0][1:]))
        # RENAME acts when its step ends.
        setup.fields = {field.name: field for field in setup.fields.values()}


def _plainly_written(step: list[Tokens]) -> Iterator[Tokens]:
    """With X = . for CALL MISSING(X), and with no DO and END round a lone statement."""
    at = 0
    while at < len(step):
        tokens, at = step[at], at + 1
        if spelled(tokens[-2:]) == "THEN DO" and [*map(spelled, step[at + 1 : at + 2])] == ["END"]:
            tokens, at = tokens[:-1] + step[at], at + 2
        if re.fullmatch(r"THEN CALL MISSING \( \w+ \)", spelled(tokens[-6:])):
            name = tokens[-2]
            tokens = [*tokens[:-5], name, *(SasToken("sign", sign, name.line) for sign in "=.")]
        yield tokens


def _data_set(token: SasToken) -> str:
    return token.key.removeprefix("WORK.")


def _is_input(tokens: Tokens) -> bool:
    return bool(re.match(r"((IF .* THEN|ELSE) )?INPUT\b(?! =)", spelled(tokens)))


def _only_input(steps: list[list[Tokens]], setup: Setup) -> tuple[list[Tokens], Tokens]:
    """The INPUT statement's step, and the statement."""
    inputs = [(step, tokens) for step in steps for tokens in step if _is_input(tokens)]
    if len(inputs) > 1 and spelled(inputs[0][1]) == _SKIPS_HEADER:
        del inputs[0]
    if not inputs:
        raise setup.refusal(1, NO_FIELDS)
    if len(inputs) > 1 or inputs[0][1][0].key != "INPUT":
        line = inputs[:2][-1][1][0].line
        raise setup.refusal(line, "there must be one INPUT statement, which reads every record")
    return inputs[0]


def _infile(tokens: Tokens, setup: Setup) -> None:
    text, line = spelled(tokens), tokens[0].line
    if option := re.search(r" (DLMSTR\b|OBS(?= = [0-9]))", text):
        raise setup.refusal(line, f"INFILE's option {option[1]} cannot be followed")
    if first := re.search(r" FIRSTOBS = ([1-9][0-9]{0,8})", text):
        setup.skip_lines = int(first[1]) - 1
    if length := re.search(r" LRECL = ([1-9][0-9]{0,6})\b", text):
        setup.record_length = int(length[1])
    if kind := re.search(r" RECFM = '?(\w+)", spelled(tokens, with_text=True)):
        setup.fixed_records = kind[1].upper() in ("F", "FB")
    if re.search(r" (DLM|DELIMITER) =", text):
        written = spelled(tokens, with_text=True)
        found = re.search(r" (?:DLM|DELIMITER) = '(?:([^\"\n])'|([0-7][0-9A-Fa-f])' X\b)", written)
        if not found:
            raise setup.refusal(line, "the delimiter must be one character in quotes")
        setup.delimiter = found[1] or chr(int(found[2], 16))
    elif re.search(r" DSD\b", text):
        setup.delimiter = ","


def _read_fields(reading: Tokens, before: list[Tokens], setup: Setup, formats: Formats) -> None:
    statement, line = InputStatement(reading, setup, formats), reading[0].line
    if is_list_input(reading):
        setup.delimiter = setup.delimiter or " "
        statement.read_list(_declared_informats(before))
    elif setup.delimiter:
        raise setup.refusal(line, "with a delimiter, INPUT must list the fields with no positions")
    else:
        statement.read()
    if not setup.fields:
        raise setup.refusal(line, "INPUT names no field")


def _declared_informats(before: list[Tokens]) -> dict[str, tuple[str, bool]]:
    """Each name's informat, and whether it is text."""
    declared: dict[str, tuple[str, bool]] = {}
    for tokens in before:
        for names, attribute, token in _attributes(tokens):
            for name in _listed_names(names):
                informat, is_text = declared.get(name, (".", False))
                if token.key == "$":
                    is_text = True
                elif attribute == "INFORMAT":
                    informat = token.key
                declared[name] = informat, is_text
    return declared


def _attributes(tokens: Tokens) -> Iterator[tuple[Tokens, str, SasToken]]:
    """In FORMAT and its kin: some names, an attribute, and each token of its value."""
    names: Tokens = []
    attribute, is_said = tokens[0].key, False
    if attribute not in _ATTRIBUTES:
        return
    for token, following in zip(tokens[1:], [*tokens[2:], tokens[0]], strict=False):
        if following.key == "=":
            attribute = token.key
        elif token.key == "-" or (token.kind == "word" and token.is_name):
            names, is_said = [token] if is_said else [*names, token], False
        elif token.key != "=":
            is_said = True
            yield names, attribute, token


def _listed_names(tokens: Tokens) -> list[str]:
    """With Q2 for Q1-Q3."""
    names = [token.text.upper() for token in tokens]
    for first, last in re.findall(r"(\w+) - (\w+)", " ".join(names)):
        names += numbered_names(first, last)
    return names


class _DataStep:
    """Applies the statements of one DATA step to INPUT's fields."""

    def __init__(self, setup: Setup, formats: Formats) -> None:
        self.setup, self.formats = setup, formats
        self.fields = {name.upper(): field for name, field in setup.fields.items()}
        self.arrays: dict[str, list[Field]] = {}
        self.blocks: list[str] = []  # the DO and SELECT statements that have not ended
        self.just_tested = ""  # the field whose missing codes an ELSE IF would add to
        self.is_aside = False  # whether the step reads another data set than the last one made

    def follow(self, tokens: Tokens) -> None:
        text, line = spelled(tokens), tokens[0].line
        tested, self.just_tested = self.just_tested, ""
        if assigned := re.match(rf"{_BRANCH}(?!IF |WHEN )((\w+){_INDEX}) [=+] ", text):
            self._assignment(assigned[1], assigned[2], tokens, tested)
        elif text.startswith("LABEL "):
            for name, title in pairs(tokens[1:]):
                for field in self._named(name[-1:]):
                    field.title = title
        elif tokens[0].key in _ATTRIBUTES:
            for names, attribute, token in _attributes(tokens):
                for field in self._named(names):
                    self._describe(field, attribute, token)
        elif text.startswith("RENAME "):
            for old, _, new in zip(tokens[1::3], tokens[2::3], tokens[3::3], strict=False):
                for field in self._named([old]):
                    field.name = new.text
        elif text.startswith("ARRAY "):
            # With no list, the array Q stands for Q1, Q2 and so on.
            array = tokens[1].key
            implied = [f for key, f in self.fields.items() if key.rstrip("0123456789") == array]
            self.arrays[array] = self._named(tokens[2:]) or implied
        elif re.fullmatch(rf"{_BRANCH}(DO|SELECT)( .*)?", text):
            self.blocks.append(text)
        elif text == "END":
            del self.blocks[-1:]
        elif re.fullmatch(_CHOOSES_ROWS, text) or (text == "OUTPUT" and self.blocks):
            raise self.setup.refusal(line, "this chooses rows, which the study's 'where' must do")
        elif re.match(r"DATA .*\bRENAME = ", text):
            raise self.setup.refusal(line, "the option RENAME= cannot be followed")
        elif re.match(rf"{_BRANCH}CALL ", text):
            self._changed(self._named(tokens), line)
        elif not re.fullmatch(rf"{_BRANCH}{_NO_EFFECT}|OUTPUT|OTHERWISE", text):
            raise self.setup.refusal(line, f"'{tokens[0].text[:40]}' cannot be followed")

    def _assignment(self, target: str, name: str, tokens: Tokens, tested: str) -> None:
        """Apply a division or a missing code. Any other change blocks the fields."""
        line, own = tokens[0].line, re.escape(target)
        if name == "SUBSTR":
            self._changed(self._named(tokens), line)
            return
        fields = self.arrays.get(name, [self.fields[name]] if name in self.fields else [])
        text = spelled(tokens, with_text=True)
        text = text.removeprefix("ELSE ") if tested == target else text
        division = re.fullmatch(rf"{own} = {own} / ([0-9]+\.?[0-9]*)", text)
        missing = re.fullmatch(rf"IF (.*) THEN {own} = (?:({MISSING})|' *')", text)
        codes = codes_meeting(missing[1], target, -math.inf) if missing else None
        # SAS would test a date's count of days, and we hold its digits.
        if not self._is_certain(target, name) or any(field.date_order for field in fields):
            self._changed(fields, line)
        elif division:
            for field in fields:
                self.setup.divide(field, division[1], line)
        elif missing and codes is not None:
            self.just_tested = target
            for field in fields:
                field.make_missing(codes, missing[2] or ".")
        else:
            self._changed(fields, line)

    def _is_certain(self, target: str, name: str) -> bool:
        """Whether a statement runs once for the field, or for each of the array's."""
        if self.is_aside:
            return False
        if name not in self.arrays:
            return not self.blocks
        index = target.split()[2] if target.count(" ") == 3 else ""
        size = len(self.arrays[name])
        loops = [f"DO {index} = 1 TO DIM ( {name} )", f"DO {index} = 1 TO {size}"]
        return len(self.blocks) == 1 and self.blocks[0] in (*loops, f"DO OVER {target}")

    def _changed(self, fields: list[Field], line: int) -> None:
        for field in fields:
            self.setup.changed(field, line)

    def _named(self, tokens: Tokens) -> list[Field]:
        """The fields in a list, which may hold Q1-Q3, AGE--SEX, DX:, _NUMERIC_ or an array."""
        names, text = _listed_names(tokens), spelled(tokens)
        for first, last in re.findall(r"(\w+) - - (\w+)", text):
            if first in self.fields and last in self.fields:
                order = list(self.fields)
                names += order[order.index(first) : order.index(last)]
        for start in re.findall(r"(\w+) :", text):
            names += [name for name in self.fields if name.startswith(start)]
        for kind in {"_ALL_", "_NUMERIC_", "_CHARACTER_"}.intersection(names):
            names += [n for n, field in self.fields.items() if kind in ("_ALL_", _kind(field))]
        in_arrays = [field for name in names for field in self.arrays.get(name, [])]
        return [self.fields[n] for n in dict.fromkeys(names) if n in self.fields] + in_arrays

    def _describe(self, field: Field, attribute: str, token: SasToken) -> None:
        if attribute == "LABEL":
            field.title = token.text
        elif token.key == "$":
            field.is_number = False
        elif attribute == "FORMAT":
            field.display = token.key
            name = ("" if field.is_number else "$") + format_name(token.key)
            field.labels = self.formats.labels.get(name, {})


def _kind(field: Field) -> str:
    return "_NUMERIC_" if field.is_number or field.date_order else "_CHARACTER_"
