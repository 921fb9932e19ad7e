"""An SQL expression as a tree.

polars' own parser reads `age sex` as `age`, and `1 < a < 3` as true, and gives no place to make
the code 2 equal "02". So operators are parsed here, and polars supplies the functions.
"""

from dataclasses import dataclass

from studybase.errors import StudyError
from studybase.study.sql_tokens import Token, tokenize

MAX_DEPTH = 100
MAX_OPERATIONS, MAX_LISTED = 1_000, 5_000  # each is a pass over the rows
_OR, _AND, _NOT, _COMPARE, _CONCATENATE, _ADD, _MULTIPLY, _SIGN, _POWER, _CAST = range(1, 11)
_COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")
_PATTERNS = ("LIKE", "ILIKE", "REGEXP", "RLIKE", "~", "~*", "!~", "!~*")
_BINDING = {
    "OR": _OR,
    "AND": _AND,
    **dict.fromkeys((*_COMPARISONS, *_PATTERNS, "<=>", "IS", "IN", "BETWEEN", "NOT"), _COMPARE),
    "||": _CONCATENATE,
    **dict.fromkeys("+-", _ADD),
    **dict.fromkeys(("*", "/", "//", "%"), _MULTIPLY),
    "^": _POWER,
    "::": _CAST,
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_LITERALS = ("number", "text", "date")
_SYNONYMS = {"==": "=", "!=": "<>", "**": "^", "≥": ">=", "≤": "<=", "≠": "<>"}
_ADVICE = {
    "&": "Write AND.",
    "&&": "Write AND.",
    "|": "Write OR.",
    "!": "Write NOT.",
    ".": "For a missing value, write IS NULL.",
    "'": "A quotation mark is not closed.",
    '"': "A quotation mark is not closed.",
    "SELECT": "An expression works on one row at a time, with no queries.",
    "OVER": "An expression works on one row at a time, with no windows.",
}


@dataclass(frozen=True)
class Node:
    """A leaf (column, number, text, date, interval, constant), or an operation on `arguments`."""

    kind: str
    text: str = ""
    arguments: tuple["Node", ...] = ()

    @property
    def parts(self) -> list["Node"]:
        """Itself, and every node below it."""
        return [self, *(part for argument in self.arguments for part in argument.parts)]

    @property
    def columns(self) -> list[str]:
        return [part.text for part in self.parts if part.kind in ("column", "quoted")]


def parse(expression: str) -> Node:
    parser = _Parser(tokenize(expression))
    tree = parser.expression()
    if parser.tokens:
        raise parser.unexpected("an operator or the end")
    parts = tree.parts
    if sum(bool(part.arguments) for part in parts) > MAX_OPERATIONS:
        raise StudyError(
            f"has more than the limit of {MAX_OPERATIONS:,} comparisons and calls. For many codes, "
            "write cause IN ('A00', 'A01'), or use HAS_CODE."
        )
    check_length(sum(part.kind in _LITERALS for part in parts))
    return tree


def check_length(listed: int) -> None:
    if listed > MAX_LISTED:
        raise StudyError(
            f"lists more than the limit of {MAX_LISTED:,} values. Write ranges, as in "
            "HAS_CODE(cause, 'C00-C97'), or put the codes in a file and join it."
        )


def _negated(node: Node, negate: bool) -> Node:
    return Node("not", "", (node,)) if negate else node


def _no_range(option: Node) -> Node:
    if option.text == "-" and [each.kind for each in option.arguments] == ["number", "number"]:
        raise StudyError("IN takes no ranges. Write BETWEEN 1 AND 9, or HAS_CODE for codes.")
    return option


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens[::-1]
        self.depth = 0

    def peek(self) -> str:
        """The next keyword or symbol."""
        if not self.tokens or self.tokens[-1].kind not in ("word", "symbol"):
            return ""
        text = self.tokens[-1].text.upper()
        return _SYNONYMS.get(text, text)

    def take(self, *words: str) -> str:
        if (word := self.peek()) not in words:
            return ""
        self.tokens.pop()
        return word

    def expect(self, *words: str) -> str:
        if word := self.take(*words):
            return word
        raise self.unexpected(" or ".join(f"'{word}'" for word in words))

    def word(self) -> str:
        if not (self.tokens and self.tokens[-1].kind == "word" and self.peek().isidentifier()):
            raise self.unexpected("a name")
        return self.tokens.pop().text.upper()

    def unexpected(self, expected: str) -> StudyError:
        found = f"'{self.tokens[-1].text}'" if self.tokens else "the end"
        advice = _ADVICE.get(self.peek(), "")
        if not advice and self.tokens and self.tokens[-1].kind == "word":
            advice = "Text goes in 'single quotes', and a name with spaces in \"double quotes\"."
        return StudyError(f"expected {expected}, and found {found}. {advice}".strip())

    def expression(self, above: int = 0) -> Node:
        outer = self.depth
        self.deepen()
        left, compared = self.operand(), False
        while (binding := _BINDING.get(self.peek(), 0)) > above:
            if compared and self.peek() in _COMPARISONS:
                raise StudyError("comparisons cannot be chained. Write 'a < b AND b < c'.")
            compared = binding == _COMPARE
            left = self.comparison(left) if compared else self.operation(left, binding)
            self.deepen()
        self.depth = outer
        return left

    def deepen(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise StudyError(f"is nested more than the limit of {MAX_DEPTH} deep. Simplify it.")

    def operation(self, left: Node, binding: int) -> Node:
        operator = self.expect(*_BINDING)
        if operator == "::":
            return self.cast("cast", left)
        operands = [left, self.expression(_MULTIPLY if operator == "^" else binding)]
        if binding > _AND:
            return Node("concatenate" if operator == "||" else "arithmetic", operator, (*operands,))
        while self.take(operator):
            operands.append(self.expression(binding))
        return Node("logic", operator, tuple(operands))

    def comparison(self, left: Node) -> Node:
        if self.take("IS"):
            return self.is_test(left)
        negate = bool(self.take("NOT"))
        operator = self.expect("IN", "BETWEEN", *_PATTERNS, *(() if negate else _BINDING))
        if operator == "IN":
            self.expect("(")
            return _negated(Node("equals", "", (left, *map(_no_range, self.arguments()))), negate)
        right = self.expression(_COMPARE)
        if operator == "BETWEEN":
            self.expect("AND")
            ends = Node("order", ">=", (left, right))
            both = ends, Node("order", "<=", (left, self.expression(_COMPARE)))
            return _negated(Node("logic", "AND", both), negate)
        if operator in _COMPARISONS and left.kind in _LITERALS and right.kind not in _LITERALS:
            # Checks look for the written value on the right.
            left, operator, right = right, _MIRRORED.get(operator, operator), left
        if operator in ("=", "<>"):
            return _negated(Node("equals", "", (left, right)), operator == "<>")
        kind = "pattern" if operator in _PATTERNS else "same" if operator == "<=>" else "order"
        return _negated(Node(kind, operator, (left, right)), negate)

    def is_test(self, left: Node) -> Node:
        negate = bool(self.take("NOT"))
        word = self.expect("NULL", "TRUE", "FALSE", "DISTINCT")
        if word != "DISTINCT":
            return _negated(Node("is", word, (left,)), negate)
        self.expect("FROM")
        return _negated(Node("same", "", (left, self.expression(_COMPARE))), not negate)

    def operand(self) -> Node:
        if self.take("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if self.take("NOT"):
            return _negated(self.expression(_NOT), True)
        if sign := self.take("-", "+"):
            signed = self.expression(_SIGN)
            if signed.kind == "number" and signed.text[0] not in "+-":
                return Node("number", sign + signed.text)
            return Node("arithmetic", sign, (Node("number", "0"), signed))
        if not self.tokens or self.tokens[-1].kind == "symbol" or self.peek() == "SELECT":
            raise self.unexpected("a column or a value")
        kind, text = self.tokens.pop()
        if kind == "word":
            return self.named(text)
        return Node("quoted" if kind == "quoted" else kind, text)

    def named(self, text: str) -> Node:
        word = text.upper()
        if word in ("NULL", "TRUE", "FALSE"):
            return Node("constant", word)
        has_text = bool(self.tokens) and self.tokens[-1].kind == "text"
        if has_text and word in ("DATE", "TIMESTAMP"):
            return Node("date", self.tokens.pop().text)
        if has_text and word == "INTERVAL":
            amount = self.tokens.pop().text
            return Node("interval", f"{amount} {self.take('DAY', 'WEEK', 'MONTH', 'YEAR')}")
        # Many files have a column named case.
        if word == "CASE" and self.opens_case():
            return self.case()
        return self.call(word) if self.take("(") else Node("column", text)

    def opens_case(self) -> bool:
        ends = ("THEN", "ELSE", "END", "AS", ")", ",")
        return bool(self.tokens) and self.peek() not in (*_BINDING, *ends)

    def case(self) -> Node:
        subject = None if self.peek() == "WHEN" else self.expression()
        parts = []
        self.expect("WHEN")
        while True:
            test = self.expression()
            self.expect("THEN")
            parts += [Node("equals", "", (subject, test)) if subject else test, self.expression()]
            if not self.take("WHEN"):
                break
        parts.append(self.expression() if self.take("ELSE") else Node("constant", "NULL"))
        self.expect("END")
        return Node("case", "", tuple(parts))

    def call(self, name: str) -> Node:
        if name in ("CAST", "TRY_CAST"):
            value = self.expression()
            self.expect("AS")
            node = self.cast(name.lower(), value)
        elif name == "EXTRACT":
            part = Node("text", self.word())
            self.expect("FROM")
            node = Node("call", "DATE_PART", (part, self.expression()))
        elif name == "POSITION":
            sought = self.expression(_COMPARE)
            self.expect("IN")
            node = Node("call", "STRPOS", (self.expression(), sought))
        else:
            arguments = self.arguments(*(("FROM", "FOR") if name.startswith("SUBSTR") else ()))
            is_choice = name in ("IF", "IIF") and len(arguments) == 3
            return Node("case" if is_choice else "call", name, arguments)
        self.expect(")")
        return node

    def arguments(self, *words: str) -> tuple[Node, ...]:
        """`words` may part them, as a comma does."""
        found = [] if self.peek() == ")" else [self.expression()]
        while word := self.take(",", *words):
            if word == "FOR" and len(found) == 1:  # SUBSTRING(code FOR 3) starts at the first
                found.append(Node("number", "1"))
            found.append(self.expression())
        self.expect(")")
        return tuple(found)

    def cast(self, kind: str, value: Node) -> Node:
        """Its arguments are the value and any sizes, as in DECIMAL(5, 1)."""
        name = self.word()
        self.take("PRECISION")
        return Node(kind, name, (value, *(self.arguments() if self.take("(") else ())))
