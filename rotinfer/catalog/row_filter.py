"""Row filters: a small language that can only compare and combine. Nothing in it is run as code.

condition   both (("or" | "|") both)*
both        negation (("and" | "&") negation)*
negation    ("not" | "~") negation | sum (comparison sum)*
sum         product (("+" | "-") product)*
product     signed (("*" | "/" | "//" | "%") signed)*
signed      ("+" | "-") signed | term ("**" signed)?
term        (number | text | column | list | "(" condition ")" | "abs" "(" sum ")") method*
"""

import json
import keyword
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from rotinfer.catalog import filter_operands as operands
from rotinfer.catalog.filter_operands import Column
from rotinfer.errors import InputError, option_text
from rotinfer.io.table import Table

MAX_LENGTH, MAX_DEPTH = 20_000, 30

_TOKEN = re.compile(
    r"""\s*(?:(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
    r"|(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|`(?P<quoted>[^`]+)`|(?P<word>[^\W\d]\w*)|(?P<sign>[<>!=]=|\*\*|//|\S))"
)
_SYNONYMS = {"&": "and", "|": "or", "~": "not", "=": "==", "AND": "and", "OR": "or", "NOT": "not"}
_KEYWORDS = ("and", "or", "not", "in", "True", "False")
_CLOSING = {"(": ")", "[": "]"}


def matching_rows(table: Table, expression: str) -> np.ndarray:
    """Which rows satisfy `expression`, such as `Q1 == 0 and Cluster == 'M37'`."""
    if not isinstance(expression, str):
        raise InputError(f'{option_text("where")} takes text, such as "Q == 0".')
    try:
        if len(expression) > MAX_LENGTH:
            raise InputError(f"It is longer than {MAX_LENGTH} characters.")
        with np.errstate(all="ignore"):
            keep = _Filter(table, expression).rows()
    except InputError as error:
        shown = expression if len(expression) < 200 else f"{expression[:200]}..."
        raise InputError(
            f"Cannot use {option_text('where', shown)}. {error} "
            "Put text in quotes, and a column name with odd characters in backticks."
        ) from None
    return keep


class _Filter:
    """Evaluates as it parses, with a method for each rule of the grammar."""

    def __init__(self, table: Table, expression: str) -> None:
        self.table, self.depth = table, 0
        self.columns: dict[str, Column] = {}
        self.tokens = [("end", ""), *map(_token, _TOKEN.finditer(expression.strip()))]
        self.tokens[1:] = self.tokens[:0:-1]  # the next token is the last

    def rows(self) -> np.ndarray:
        keep = self.condition()
        if len(self.tokens) > 1:
            raise self.unexpected()
        if not np.ndim(keep := operands.truth(keep)):
            raise InputError("It is not a condition on a column.")
        return keep

    def take(self, *signs: str) -> str | None:
        kind, text = self.tokens[-1]
        return self.tokens.pop()[1] if kind == "sign" and text in signs else None

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            raise self.unexpected()

    def unexpected(self) -> InputError:
        kind, text = self.tokens[-1]
        return InputError(
            "It ends too soon." if kind == "end" else f"{text!r} is not allowed there."
        )

    def nested(self, rule: Callable[[], Any]) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"It is nested more than {MAX_DEPTH} deep.")
        value = rule()
        self.depth -= 1
        return value

    def condition(self) -> Any:
        value = self.both()
        while self.take("or"):
            value = operands.truth(value) | operands.truth(self.both())
        return value

    def both(self) -> Any:
        value = self.negation()
        while self.take("and"):
            value = operands.truth(value) & operands.truth(self.negation())
        return value

    def negation(self) -> Any:
        if self.take("not"):
            return ~operands.truth(self.nested(self.negation))
        left, result = self.sum(), None
        while sign := self.take(*operands.COMPARISONS, "in", "not"):
            if sign == "not":
                self.expect("in")
            right = self.sum()
            link = operands.compare({"in": "==", "not": "!="}.get(sign, sign), left, right)
            left, result = right, link if result is None else result & link
        return left if result is None else result

    def sum(self) -> Any:
        value = self.product()
        while sign := self.take("+", "-"):
            value = operands.calculate(sign, value, self.product())
        return value

    def product(self) -> Any:
        value = self.signed()
        while sign := self.take("*", "/", "//", "%"):
            value = operands.calculate(sign, value, self.signed())
        return value

    def signed(self) -> Any:
        if sign := self.take("+", "-"):
            return operands.calculate(sign, 0, self.nested(self.signed))
        value = self.term()
        if self.take("**"):
            return operands.calculate("**", value, self.nested(self.signed))
        return value

    def term(self) -> Any:
        value = self.atom()
        while self.take("."):
            if self.tokens[-1][0] != "word":
                raise self.unexpected()
            if (name := self.tokens.pop()[1]) != "str":
                operands.check_method(name)
                self.expect("(")
                value = operands.call(name, value, *self.items(")"))
        return value

    def atom(self) -> Any:
        if word := self.take("True", "False"):
            return np.bool_(word == "True")
        if opening := self.take(*_CLOSING):
            items, named = self.items(_CLOSING[opening])
            if named:
                raise InputError("A list may contain only values.")
            return items[0] if opening == "(" and len(items) == 1 else items
        if self.tokens[-1][0] in ("sign", "end"):
            raise self.unexpected()
        kind, text = self.tokens.pop()
        if kind == "text":
            return re.sub(r"""\\([\\'"])""", r"\1", text[1:-1])
        if kind == "number":
            digits = text.replace("_", "")
            return int(digits) if digits.isdigit() and len(digits) < 40 else float(digits)
        if (kind, text) == ("word", "abs") and self.take("("):
            value = self.nested(self.sum)
            self.expect(")")
            return operands.call("abs", value, [], {})
        name = self.table.find(text)
        return self.columns.setdefault(name, Column(self.table.frame[name]))

    def items(self, closing: str) -> tuple[list[Any], dict[str, Any]]:
        """The comma-separated values up to `closing`, and any keyword arguments among them."""
        items, named = [], {}
        while not self.take(closing):
            kind, word = self.tokens[-1]
            option = kind == "word" and word in operands.OPTIONS and word not in self.table.frame
            if option and self.tokens[-2] == ("sign", "=="):
                del self.tokens[-2:]
                named[word] = self.nested(self.condition)
            else:
                items.append(self.nested(self.condition))
            if not self.take(","):
                self.expect(closing)
                break
        return items, named


def _token(match: re.Match[str]) -> tuple[str, str]:
    kind = str(match.lastgroup)
    text = match[kind]
    if kind in ("word", "sign") and (text in _SYNONYMS or text in _KEYWORDS):
        return "sign", _SYNONYMS.get(text, text)
    return kind, text


def filter_text(column: str, value: str | int) -> str:
    """The filter that keeps the rows in which a column has this value."""
    name = column if column.isidentifier() and not keyword.iskeyword(column) else f"`{column}`"
    return f"{name} == {json.dumps(value, ensure_ascii=False)}"
