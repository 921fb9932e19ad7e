"""A Stata dictionary or do-file: its fields, and what its commands do to them."""

import math
import re
from fnmatch import fnmatchcase

from studybase.errors import StudyError
from studybase.ingest.setup.conditions import NUMBER, Bounds, codes_meeting
from studybase.ingest.setup.fields import Field, Setup, number_code
from studybase.ingest.setup.stata_commands import DICTIONARY, PREFIXES, commands, unquoted
from studybase.ingest.setup.stata_dictionary import Entries

OPENING = re.compile(
    rf"^[ \t]*(?:clear *; *)?(?:{DICTIONARY.pattern}|{PREFIXES}(?:infix\s|infile\s+using\s(?!=)))",
    re.M,
)
_DICTIONARY = re.compile(rf"^[ \t]*{DICTIONARY.pattern}", re.M)
_MISSING = r"\.[a-z]?"
_CODE = r"-?[0-9]+|\.[a-z]"
_LABEL = re.compile(
    rf"""({_CODE})\s*(`".*?"'|".*?"(?=\s*(?:(?:{_CODE})(?:\s*`?"|\s+\w)|,|$))|(?<=\s)[^\s,]+)""",
    re.DOTALL,
)
# The names, and then the rules, whose brackets are optional.
_RECODE = r"(?:recode|mvdecode)\s+([^(,=]+?)(\s*[(,].*|\s+[-.0-9]+[\s/=].*)"
_NO_EFFECT = (
    r"(set|clear|version|cd|log|local|global|compress|save\w*|des(c\w*)?|d|su|sum\w*|ta|tab\w*|list"
    r"|notes?|char|di|disp\w*|order|g?sort|exit|codebook|count|assert|svyset|export|outsheet"
    r"|keep|drop|la\w*\s+(da\w*|li\w*|dir|drop))\b.*"
)
_CHANGES_ROWS = (
    r"(by\w*\s.*:\s*)?(keep|drop)\s+(if|in)\b.*|(merge|append|joinby|cross|collapse|contract"
    r"|reshape|expand|b?sample|duplicates|use|do|run|include|infix|infile|insheet|import)\b.*"
)


def parse_stata(text: str, setup: Setup) -> None:
    program, at = _Program(setup), 0
    if opening := _DICTIONARY.search(text):
        line = text.count("\n", 0, opening.end()) + 1
        entries = Entries(setup, text, opening.end(), line)
        (entries.infix if opening[1] == "infix" else entries.infile)()
        if entries.at == len(text):
            raise setup.refusal(line, "the dictionary has no closing brace")
        program.labelled = [(setup.fields[name], key) for name, key in entries.labelled.items()]
        at = entries.at + 1
    for line, command in commands(text, at):
        if _form(r"exit\b.*", command) and not program.blocks:
            break
        program.follow(command, line)
    if not setup.fields:
        raise setup.refusal(1, "no field is described")
    for field, key in program.labelled:
        field.labels = program.labels.get(key, {})


class _Program:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.labels: dict[str, dict[str, str]] = {}
        self.labelled: list[tuple[Field, str]] = []  # each field's set of labels
        self.generated: set[str] = set()
        self.blocks: list[str] = []  # the commands whose braces are open

    def follow(self, command: str, line: int) -> None:
        if command.startswith("}"):
            self.blocks, command = self.blocks[:-1], command[1:].strip()
        if command.endswith("{"):
            self.blocks.append(command)
        elif command and not (
            self._reads(command, line)
            or self._describes(command, line)
            or self._changes(command, line)
        ):
            self._unknown(command, line)

    def _reads(self, command: str, line: int) -> bool:
        if _form(r"in(fix|file)\s+using\s+(`?\".*?\"'?|[^\s\"]+)\s+i[fn]\b.*", command):
            return False  # it chooses rows
        if _form(r"in(fix|file)\s+using\s.*", command):
            if not self.setup.fields:
                raise StudyError(
                    f"{self.setup.name}, line {line}: the fields are in a dictionary (.dct) that "
                    "this do-file names. Give that as 'setup'. To keep the value labels, paste "
                    "the do-file below it in a copy.",
                    keys=["setup"],
                )
            return True
        found = _form(r"infix(\s.*?)\busing\s+(?:`?\".*?\"'?|\S+)\s*(,.*)?", command)
        if not found or self.setup.fields:
            return False
        Entries(self.setup, found[1], 0, line).infix()
        return True

    def _describes(self, command: str, line: int) -> bool:
        if found := _form(r"la\w*\s+var\w*\s+(\S+?)(\s.*|\".*)?", command):
            for field in self._named(found[1]):
                field.title = unquoted(found[2] or "")
        elif found := _form(r"la\w*\s+de\w*\s+(\w+)\s*(.*)", command):
            labels = {number_code(code): unquoted(text) for code, text in _LABEL.findall(found[2])}
            self.labels.setdefault(found[1], {}).update(labels)
        elif found := _form(r"la\w*\s+val\w*\s+(.*)\s+(\w+)\s*(,.*)?", command):
            self.labelled += [(field, found[2]) for field in self._named(found[1])]
        elif found := _form(r"format\s+(.*?)(%\S+)(.*)", command):
            for field in self._named(found[1] + found[3]):
                field.display = found[2]
        elif found := _form(r"e?g(?:en\w*)?\s+(?:\w+\s+)?([^\s=]+)\s*=.*", command):
            self.generated.add(found[1])
            if found[1] in self.setup.fields:  # which was dropped, and is now made anew
                self.setup.changed(self.setup.fields[found[1]], line)
        else:
            return False
        return True

    def _changes(self, command: str, line: int) -> bool:
        if found := _form(r"ren\w*\s+(\w+)\s+(\w+)", command):
            for field in self._named(found[1]):
                self.setup.rename(field, found[2], line)
        elif found := _form(r"ren\w*\s+(?:\*|_all)\s*,\s*(lower|upper)", command):
            for field in list(self.setup.fields.values()):
                name = field.name.lower() if found[1] == "lower" else field.name.upper()
                self.setup.rename(field, name, line)
        elif found := _form(r"replace\s+([^\s=]+)\s*=\s*(.*)", command):
            for field in self._targets(found[1]):
                if not (self._is_certain(found[1]) and self._replace(field, found, line)):
                    self.setup.changed(field, line)
        elif found := _form(_RECODE, command):
            rules = _missing_rules(found[2]) if self._is_certain(found[1]) else None
            if re.search(r",.*\b(gen\w*|pre\w*)\(", found[2], re.DOTALL):
                return True  # the result goes to a new variable
            for field in self._targets(found[1]):
                if rules is None:
                    self.setup.changed(field, line)
                elif field.is_number:
                    for codes, reason in rules:
                        field.make_missing(codes, reason)
        else:
            return False
        return True

    def _replace(self, field: Field, command: re.Match[str], line: int) -> bool:
        """Apply a division or a missing code; False for any other change."""
        name, value = command[1], command[2]
        if found := _form(rf"{re.escape(name)}\s*/\s*([0-9]+\.?[0-9]*)", value):
            self.setup.divide(field, found[1], line)
            return True
        found = _form(rf'(?:({_MISSING})|"")\s+if\b\s*(.*)', value)
        if not found or (codes := codes_meeting(found[2], name, math.inf)) is None:
            return False
        field.make_missing(codes, found[1] or ".")
        return True

    def _unknown(self, command: str, line: int) -> None:
        if _form(_CHANGES_ROWS, command):
            raise self.setup.refusal(line, "this chooses or adds rows, which the study must do")
        if _form(_NO_EFFECT, command):
            return
        # Nothing shows what a command touches if it names no variable, or renames several.
        touched = self._targets(command.partition(" ")[2])
        is_known = touched or self.generated.intersection(re.findall(r"\w+", command))
        if not is_known or command.startswith("ren"):
            raise self.setup.refusal(line, f"'{command.split()[0][:40]}' cannot be followed")
        for field in touched:
            self.setup.changed(field, line)

    def _is_certain(self, names: str) -> bool:
        """Whether a command runs once for each of these fields, whatever the data hold."""
        blocks = [block for block in self.blocks if block != "{"]
        if not blocks:
            return not re.search("[`$]", names)
        return len(blocks) == 1 and self._looped(names) is not None

    def _looped(self, names: str) -> str | None:
        """The list that `v' stands for, within foreach v of varlist a b."""
        for block in reversed(self.blocks):
            loop = _form(r"foreach\s+(\w+)\s+(?:of\s+var\w*|in)\s+([^`$]*)\{", block)
            if loop and names.strip() == f"`{loop[1]}'":
                return loop[2]
        return None

    def _targets(self, names: str) -> list[Field]:
        """The fields that a command may change: any, if a macro names them."""
        if re.search("[`$]", self._looped(names) or names):
            return list(self.setup.fields.values())
        return self._named(names)

    def _named(self, text: str) -> list[Field]:
        """The fields in a list of names, which may hold age-sex, dx*, _all or a name's start."""
        fields, names = self.setup.fields, []
        text = self._looped(text) or re.sub(r"\S*[`$]\S*", " ", text)
        for word in re.findall(r"[\w*?]+", re.sub(r"\b_all\b", "*", text)):
            if word in fields or word in self.generated:
                names.append(word)
            elif re.search("[*?]", word):
                names += [name for name in fields if fnmatchcase(name, word)]
            elif len(longer := [name for name in fields if name.startswith(word)]) == 1:
                names += longer
        for first, last in re.findall(r"(\w+)\s*-\s*(\w+)", text):
            if first in fields and last in fields:
                order = list(fields)
                names += order[order.index(first) : order.index(last)]
        return [fields[name] for name in dict.fromkeys(names) if name in fields]


def _form(pattern: str, command: str) -> re.Match[str] | None:
    return re.fullmatch(pattern, command, re.DOTALL)


def _missing_rules(text: str) -> list[tuple[list[Bounds | str], str]] | None:
    """Those of recode, as (-9 97/99 = .), or of mvdecode; None if any makes something else."""
    if found := _form(r"\s*,\s*mv\((.*)\)", text):
        rules = [rule if "=" in rule else f"{rule}=." for rule in found[1].split("\\")]
    else:
        between = rf"[()]|(?<==)(\s*{_MISSING})\s+(?=[-0-9m])"  # as in 98=.a 99=.b
        parted = re.sub(between, lambda end: f"{end[1] or ''}\0", text).split("\0")
        rules = [rule for rule in parted if not _form(r"\s*((else|\*)\s*=\s*copy\s*)?", rule)]
    read: list[tuple[list[Bounds | str], str]] = []
    for rule in rules:
        codes, _, reason = (part.strip() for part in rule.partition("="))
        codes = re.sub(r"\s*/\s*", "/", codes).replace("min/", "-inf/").replace("/max", "/inf")
        ends = [code.split("/") for code in codes.replace(",", " ").split()]
        are_numbers = all(_form(rf"{NUMBER}|-?inf", end) for pair in ends for end in pair)
        if not (are_numbers and _form(_MISSING, reason)):
            return None
        read.append(([Bounds(float(pair[0]), float(pair[-1])) for pair in ends], reason))
    return read
