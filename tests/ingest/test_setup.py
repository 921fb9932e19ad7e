"""Setup files: random layouts, written in each language, must read back as they were made."""

import random
from dataclasses import dataclass
from xml.sax.saxutils import escape

import pytest

from studybase.errors import StudyError
from studybase.ingest.setup.read import parse_setup
from tests.ingest.reading import extract, read, written

WORDS = ["Yes", "Don't know; or refused", "a /* b */ = c", "não // sim", "{1-2}", "<5 & *"]


@dataclass
class Made:
    name: str
    first: int
    width: int
    is_text: bool
    decimals: int
    title: str
    labels: dict

    @property
    def last(self):
        return self.first + self.width - 1


def layout(rng):
    fields, first = [], 1
    for number in range(rng.randint(1, 6)):
        first, width, is_text = first + rng.randint(0, 2), rng.randint(1, 7), rng.random() < 0.3
        decimals = 0 if is_text else rng.choice([0, 0, 1, 4])
        codes = [] if is_text or decimals else rng.sample(range(10), 3)
        labels = {str(code): rng.choice(WORDS) for code in codes}
        fields.append(
            Made(f"v{number}", first, width, is_text, decimals, rng.choice(WORDS), labels)
        )
        first += width
    return fields


def sas(fields, rng):
    def quoted(text):
        return rng.choice([f'"{text}"', "'" + text.replace("'", "''") + "'"])

    entries, pointer = [], 1
    for f in fields:
        informat = (
            f"${rng.choice(['', 'CHAR'])}{f.width}."
            if f.is_text
            else f"{f.width}.{f.decimals or ''}"
        )
        columns = f"{'$' * f.is_text} {f.first}-{f.last} " + f".{f.decimals}" * bool(f.decimals)
        styles = [
            f"{f.name} {columns}",
            f"@{f.first:04} {f.name} {informat} /* it's; */",
            f"+{f.first - pointer} {f.name} {informat}",
            f"@{f.first} ({f.name}) ({informat})",
        ]
        entries.append(rng.choice(styles))
        pointer = f.last + 1
    labelled = [f for f in fields if f.labels]
    lines = ["* it's a comment;", "proc format;"]
    for f in labelled:
        lines += [f"value {f.name}f", *(f"0{k} = {quoted(v)}" for k, v in f.labels.items()), ";"]
    lines += ["data a; infile 'x' lrecl=99;", "INPUT", *entries, ";", "label"]
    lines += [*(f"{f.name.upper()} = {quoted(f.title)}" for f in fields), ";"]
    return "\n".join([*lines, *(f"format {f.name} {f.name}f.;" for f in labelled), "run;"])


def stata_labels(fields):
    for f in (f for f in fields if f.labels):
        yield f"label define {f.name}l " + " ".join(f'{k} "{v}"' for k, v in f.labels.items())
        yield f"label values {f.name} {f.name}l"


def infix(fields, rng):
    entries = [
        f"{'str' if f.is_text else rng.choice(['', 'long'])} {f.name} {f.first}-{f.last}"
        for f in fields
    ]
    as_dictionary = "\n".join(["infix dictionary using x {", "* a comment", *entries, "}"])
    as_command = " ///\n".join(["quietly infix", *entries, 'using `"x.dat"\', clear'])
    lines = [f"replace {f.name} = {f.name} / {10**f.decimals}" for f in fields if f.decimals]
    lines += [f'label var {f.name} `"{f.title}"\'' for f in fields]
    lines += stata_labels(fields)
    if rng.random() < 0.5:
        lines = ["#delimit ;", *(f"{line};" for line in lines)]
    return "\n".join([rng.choice([as_dictionary, as_command]), *lines])


def infile(fields, rng):
    lines, pointer = ["dictionary using x.dat {"], 1
    for f in fields:
        move = rng.choice([f"_column({f.first})", f"_skip({f.first - pointer})"])
        kind = f"str9 {f.name} %{f.width}s" if f.is_text else f"{f.name} %{f.width}.{f.decimals}f"
        lines.append(f'{move} {kind} "{f.title}"')
        pointer = f.last + 1
    return "\n".join([*lines, "}", *stata_labels(fields)])


def ddi(fields, rng):
    lines = ['<?xml version="1.0"?>', '<codeBook xmlns="ddi:codebook:2_5"><dataDscr>']
    for f in fields:
        end = rng.choice([f'EndPos="{f.last}"', f'width="{f.width}"'])
        lines += [
            f'<var name="{f.name}" dcml="{f.decimals}"><location StartPos="{f.first}" {end}/>',
            *(
                f"<catgry><catValu>0{k}</catValu><labl>{escape(v)}</labl></catgry>"
                for k, v in f.labels.items()
            ),
            f"<labl>{escape(f.title)}</labl>",
            f'<varFormat type="{"character" if f.is_text else "numeric"}"/></var>',
        ]
    return "\n".join([*lines, "</dataDscr></codeBook>"])


@pytest.mark.parametrize("language", [sas, infix, infile, ddi])
def test_random_layouts_read_back(tmp_path, language):
    for seed in range(25):
        rng = random.Random(seed)
        fields = layout(rng)
        cells = {
            f.name: [f"{rng.randrange(10**f.width):0{f.width}}" for _ in range(4)] for f in fields
        }
        lines = [""] * 4
        for f in fields:
            lines = [
                a.ljust(f.first - 1, "9") + b for a, b in zip(lines, cells[f.name], strict=True)
            ]
        text = language(fields, rng).replace("\n", rng.choice(["\n", "\r\n"]))
        written(tmp_path, text.encode(rng.choice(["utf-8", "utf-8-sig", "cp1252"])), "setup")
        columns = extract(written(tmp_path, "\n".join(lines)), setup="setup").columns
        assert list(columns) == list(cells)
        for f, column in zip(fields, columns.values(), strict=True):
            kind = str if f.is_text else float
            expected = [c if f.is_text else int(c) / 10**f.decimals for c in cells[f.name]]
            assert list(map(kind, column.values)) == expected, text
            assert (column.description.title, column.description.labels) == (f.title, f.labels)


@pytest.mark.parametrize("language", [sas, infix, infile, ddi])
def test_a_damaged_setup_is_read_or_refused_with_a_line(language):
    refusals = []
    for seed in range(400):
        rng = random.Random(seed)
        text = language(layout(rng), rng)
        at = rng.randrange(len(text))
        try:
            parse_setup(text[:at] + rng.choice(";@(/'=-9 ") + text[at + rng.randint(0, 9) :], "s")
        except StudyError as error:
            refusals.append(error.message)
    assert refusals
    assert all(message.startswith("s, line ") for message in refusals)


@pytest.mark.parametrize(
    "text",
    [
        "data a;\ninput a 1\n b c;",
        "data a;\ninput a 1\n / b 2;",
        "data a;\ninput a 1\n @@;",
        "\n\ndata a (where=(a > 1)); input a 1;",
        "\n\ndata a (rename=(a=b b=a)); input a 1 b 2;",
        "data a;\ninput a 1;\ninput b 2;",
        "data a;\ninput a 1;\nif a = 1;",
        "data a;\ninput a 1;\nif a = 1 then delete;",
        "data a;\ninput a 1;\n%include 'more.sas';",
        "data a;\ninput a 1\n b 5-2;",
        "data a;\ninput a 1;\nif a = 9 then a = 0;",
        "data a;\ninput a 1;\nif a > 1 then a = a / 10;",
        "data a;\ninput\n a pd4.;",
        "infix dictionary {\n a 1\n 2: b 1-2\n}",
        "dictionary {\n a %1f\n b %f\n}",
        "infix a 1 using x\n\nkeep if a == 1",
        "infix a 1 ///\nusing x\nreplace a = 0 if a == 9",
        '<codeBook>\n\n<fileStrc type="hierarchical"/></codeBook>',
        '<codeBook>\n\n<var name="a"/></codeBook>',
    ],
)
def test_what_cannot_be_followed_is_refused_with_its_line(tmp_path, text):
    written(tmp_path, text, "setup")
    with pytest.raises(StudyError, match="setup, line 3: "):
        read(written(tmp_path, "1234\n"), setup="setup")


def test_sas_decimals_dates_and_lists(tmp_path):
    program = """data a; infile x firstobs=2;
    input w 4.2 died ddmmyy8. (q1-q3) (2*1. +1 $1.) other 1.; other = 0; run;"""
    written(tmp_path, program, "setup")
    path = written(tmp_path, "a title\n01500102201212 x1\n 1.53112201234 y1\n-012        .5 z1\n")
    assert read(path, ["w", "died", "q1", "q3"], setup="setup") == {
        "w": ["1.5", "1.5", "-0.12"],
        "died": ["2012-02-01", "2012-12-31", None],
        "q1": ["1", "3", None],
        "q3": ["x", "y", "z"],
    }
