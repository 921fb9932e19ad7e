"""A SAS program: its one INPUT statement, with LABEL, FORMAT and PROC FORMAT."""

import re
from collections.abc import Iterator

from studybase.ingest.display_formats import format_name
from studybase.ingest.setup.fields import FixedField, Setup, number_code
from studybase.ingest.setup.sas_input import InputStatement
from studybase.ingest.setup.sas_tokens import SasToken, numbered_names, spelled, statements

MAX_RANGE = 1_000  # whole numbers that a format's range may give its label to
Tokens = list[SasToken]
_NO_EFFECT = (
    r"(DATA|KEEP|DROP|INFORMAT|RETAIN|ARRAY|END|PUT|FILE|MISSING|OPTIONS?|FILENAME|LIBNAME"
    r"|(TITLE|FOOTNOTE)[0-9]*|% (LET|PUT|MEND))( .*)?"
)
_CHOOSES_ROWS = (
    r"(WHERE|SET|MERGE) .*|IF (?!.*\bTHEN\b).*|.*\b(THEN|ELSE) (DELETE|OUTPUT|STOP)\b.*"
    r"|DATA .*\bWHERE = .*"
)


def parse_sas(program: str, setup: Setup) -> None:
    steps: list[list[Tokens]] = [[]]
    for tokens in statements(program, setup):
        if re.match(r"(DATA|PROC|RUN|QUIT)\b(?! =)", spelled(tokens[:2])):
            steps.append([])
        steps[-1].append(tokens)
    inputs = [(step, tokens) for step in steps for tokens in step if _is_input(tokens)]
    if not inputs:
        raise setup.refusal(1, "no SAS INPUT statement, Stata dictionary or DDI codebook is here")
    step, tokens = inputs[-1]
    if len(inputs) > 1 or tokens[0].key != "INPUT":
        line = inputs[min(len(inputs) - 1, 1)][1][0].line
        raise setup.refusal(line, "there must be one INPUT statement, which reads every record")
    InputStatement(tokens, setup).read()
    if not setup.fields:
        raise setup.refusal(tokens[0].line, "INPUT names no field")
    data = _DataSteps(setup, dict(_value_labels(steps)))
    later = [each for each in steps[steps.index(step) + 1 :] if each[0][0].key == "DATA"]
    for statement in (statement for each in (step, *later) for statement in each):
        # A later step starts by reading the one before it.
        is_copy = re.fullmatch(r"SET (& )?[\w.]+", spelled(statement)) and statement not in step
        if statement is not tokens and not is_copy:
            data.follow(statement)
    setup.fields = {field.name: field for field in setup.fields.values()}


def _is_input(tokens: Tokens) -> bool:
    return bool(re.match(r"((IF .* THEN|ELSE) )?INPUT\b(?! =)", spelled(tokens)))


class _DataSteps:
    """Applies the statements around INPUT to its fields."""

    def __init__(self, setup: Setup, formats: dict[str, dict[str, str]]) -> None:
        self.setup, self.formats = setup, formats
        self.fields = {name.upper(): field for name, field in setup.fields.items()}
        self.in_arrays: list[FixedField] = []
        self.is_conditional = False

    def follow(self, tokens: Tokens) -> None:
        text, line = spelled(tokens), tokens[0].line
        if assigned := re.match(r"(?:.*\b(?:THEN|ELSE) )?(\w+) ([\[({] .*? [\])}] )?= ", text):
            self._assignment(assigned[1], text, line)
        elif text.startswith("INFILE "):
            self._infile(text, line)
        elif text.startswith("LABEL "):
            for name, title in _pairs(tokens[1:]):
                for field in self._named(name[-1:]):
                    field.title = title
        elif text.startswith(("FORMAT ", "LENGTH ", "ATTRIB ")):
            self._attributes(tokens)
        elif text.startswith("RENAME "):
            for old, _, new in zip(tokens[1::3], tokens[2::3], tokens[3::3], strict=False):
                for field in self._named([old]):
                    field.name = new.text
        elif text.startswith("ARRAY "):
            self.in_arrays += self._named(tokens[2:]) or self.fields.values()
        elif re.fullmatch(_CHOOSES_ROWS, text):
            raise self.setup.refusal(line, "this chooses rows, which the study's 'where' must do")
        elif re.match(r"DATA .*\bRENAME = ", text):
            raise self.setup.refusal(line, "the option RENAME= cannot be followed")
        elif re.fullmatch(r"(.* )?(THEN|ELSE) DO|DO( .*)?", text):
            self.is_conditional = True
        elif not re.fullmatch(_NO_EFFECT, text) and (text != "OUTPUT" or self.is_conditional):
            raise self.setup.refusal(line, f"'{tokens[0].text[:40]}' cannot be followed")

    def _assignment(self, name: str, text: str, line: int) -> None:
        division = re.fullmatch(rf"{name} = {name} / ([0-9]+\.?[0-9]*)", text)
        if name not in self.fields:
            for field in self.in_arrays:
                self.setup.changed(field, line)
        elif division and not self.is_conditional:
            self.setup.divide(self.fields[name], division[1], line)
        else:
            self.setup.changed(self.fields[name], line)

    def _infile(self, text: str, line: int) -> None:
        if option := re.search(r" (DSD\b|(DLM|DELIMITER)(?= =)|OBS(?= = [0-9]))", text):
            raise self.setup.refusal(line, f"INFILE's option {option[1]} cannot be followed")
        if first := re.search(r" FIRSTOBS = ([1-9][0-9]{0,8})", text):
            self.setup.skip_lines = int(first[1]) - 1

    def _named(self, tokens: Tokens) -> list[FixedField]:
        """The fields in a list of names, which may hold Q1-Q3 or AGE--SEX."""
        names, order = [token.text.upper() for token in tokens], list(self.fields)
        text = " ".join(names)
        for first, last in re.findall(r"(\w+) - (\w+)", text):
            names += numbered_names(first, last)
        for first, last in re.findall(r"(\w+) - - (\w+)", text):
            if first in order and last in order:
                names += order[order.index(first) : order.index(last)]
        return [self.fields[name] for name in names if name in self.fields]

    def _attributes(self, tokens: Tokens) -> None:
        """Names, then what is said of them, then more names."""
        names: Tokens = []
        attribute, is_said = tokens[0].key, False
        for token, following in zip(tokens[1:], [*tokens[2:], tokens[0]], strict=True):
            if following.key == "=":
                attribute = token.key
            elif token.key == "-" or (token.kind == "word" and token.is_name):
                names, is_said = [token] if is_said else [*names, token], False
            elif token.key != "=":
                is_said = True
                for field in self._named(names):
                    self._say(field, attribute, token)

    def _say(self, field: FixedField, attribute: str, token: SasToken) -> None:
        if attribute == "LABEL":
            field.title = token.text
        elif token.key == "$":
            field.is_number = False
        elif attribute == "FORMAT":
            field.display = token.key
            name = ("" if field.is_number else "$") + format_name(token.key)
            field.labels = self.formats.get(name, {})


def _pairs(tokens: Tokens) -> Iterator[tuple[Tokens, str]]:
    """What stands before each =, and the text after it, which SAS allows without quotes."""
    signs = [at for at, token in enumerate(tokens[:-1]) if token.key == "="]
    start = 0
    for at, following in zip(signs, [*signs[1:], len(tokens) + 1], strict=False):
        end = at + 2
        if tokens[at + 1].kind != "text":
            while end < following - 1 and tokens[end].line == tokens[at].line:
                end += 1
        else:  # a long label may be written in several pieces
            while end < following - 1 and tokens[end].kind == "text":
                if tokens[end + 1].key in (",", "-") if end + 1 < len(tokens) else False:
                    break
                end += 1
        joint = "" if tokens[at + 1].kind == "text" else " "
        yield tokens[start:at], joint.join(token.text for token in tokens[at + 1 : end]).strip()
        start = end


def _value_labels(steps: list[list[Tokens]]) -> Iterator[tuple[str, dict[str, str]]]:
    for tokens in (tokens for step in steps for tokens in step):
        if tokens[0].key != "VALUE" or len(tokens) < 4:
            continue
        is_text = tokens[1].key == "$"
        name, *body = tokens[1 + is_text :]
        keys = [token.key for token in body]
        if keys[0] == "(" and ")" in keys:  # options, such as (DEFAULT=20)
            body = body[keys.index(")") + 1 :]
        labels = {code: label for left, label in _pairs(body) for code in _codes(left, is_text)}
        yield f"${name.key}" if is_text else name.key, labels


def _codes(tokens: Tokens, is_text: bool) -> Iterator[str]:
    """The codes in a list such as 1, 3-5, .R. Open ranges and OTHER label nothing."""
    for item in "".join("\0" if t.key == "," else t.text for t in tokens).split("\0"):
        whole = re.fullmatch(r"(-?[0-9]{1,15})(<?)-(<?)(-?[0-9]{1,15})", item)
        if whole and int(whole[4]) - int(whole[1]) < MAX_RANGE:
            width = len(whole[1]) if is_text else 0
            codes = range(int(whole[1]) + bool(whole[2]), int(whole[4]) + (not whole[3]))
            yield from (str(code).zfill(width) for code in codes)
        elif is_text and item.upper() != "OTHER":
            yield item.strip()
        elif re.fullmatch(r"-?[0-9]*\.?[0-9]+\.?|\.[A-Za-z_]", item):
            yield number_code(item)
