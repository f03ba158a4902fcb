"""Parses a formula into a tree, by recursive descent."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from typing import Any

import attrs
from gale import GaleError

_LONGEST, _DEEPEST = 2000, 30
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"""|(?P<text>'[^']*'|"[^"]*")|\*\*|[<>=!]=|\S"""
)
_WORDS = ("and", "or", "not")
_ADVICE = {"^": "Write a power as **", "=": "Compare with ==", "&": "Write and", "|": "Write or"}
_ON_TEXT = "Text in quotes only tests a choice, as in material == 'steel'"


@attrs.frozen
class Node:
    """`label` is a number, a name, an index, an input and a choice, or the operators between."""

    kind: str
    children: Sequence[Node] = ()
    label: Any = None

    def names(self) -> Iterator[str]:
        if self.kind in ("name", "choice"):
            yield self.label if self.kind == "name" else self.label[0]
        for child in self.children:
            yield from child.names()


def parse(text: str, of_one: Sequence[str], of_several: Sequence[str]) -> Node:
    """`of_one` and `of_several` name the functions, by the arguments that they take."""
    if not isinstance(text, str):
        raise GaleError(f'A formula must be text, such as "width / 2", not {text!r}.')
    if len(text) > _LONGEST:
        raise GaleError(f"A formula may have {_LONGEST:,} characters, not {len(text):,}. Split it.")
    return _Parser(text, of_one, of_several).whole()


def expanded(text: str, parameters: Mapping[str, str], kept: Container[str] = ()) -> str:
    """The formula with each parameter's own in place of its name, unless that name is `kept`."""

    def written_out(part: str, kept: Container[str], depth: int) -> str:
        def token(found: re.Match[str]) -> str:
            is_call = part[found.end() :].lstrip().startswith("(")
            if found.lastgroup != "name" or found[0] in kept or is_call:
                return found[0]
            own = parameters.get(found[0])
            return found[0] if own is None else f"({written_out(own, (), depth + 1)})"

        if depth > _DEEPEST or len(whole := _TOKEN.sub(token, part)) > _LONGEST:
            raise GaleError(
                f"The formula {text!r} is too long or too deep once its parameters are written "
                "out. Make one of them a derived output."
            )
        return whole

    return written_out(text, kept, 0) if isinstance(text, str) and len(text) <= _LONGEST else text


class _Parser:
    """One method for each level of precedence, the loosest first."""

    def __init__(self, text: str, of_one: Sequence[str], of_several: Sequence[str]) -> None:
        self._text, self._of_one, self._of_several = text, of_one, of_several
        self._tokens = list(_TOKEN.finditer(text))[::-1]
        self._depth = 0

    def whole(self) -> Node:
        tree = self._or()
        if self._tokens:
            raise self._unexpected("an operator")
        return tree

    def _or(self) -> Node:
        return self._row("or", ("or",), self._and)

    def _and(self) -> Node:
        return self._row("and", ("and",), self._not)

    def _not(self) -> Node:
        if self._take("not"):
            return Node("not", [self._nested(self._not)])
        return self._choice() or self._row("compare", ("<", "<=", ">", ">=", "==", "!="), self._sum)

    def _choice(self) -> Node | None:
        """A name that is compared with text, in either order."""
        ahead = self._tokens[-3:]
        sides = {token.lastgroup: token[0] for token in ahead[::2]}
        if sides.keys() != {"name", "text"} or ahead[1][0] not in ("==", "!="):
            return None
        del self._tokens[-3:]
        test = Node("choice", label=(sides["name"], sides["text"][1:-1]))
        return test if ahead[1][0] == "==" else Node("not", [test])

    def _sum(self) -> Node:
        return self._row("chain", ("+", "-"), self._product)

    def _product(self) -> Node:
        return self._row("chain", ("*", "/"), self._signed)

    def _signed(self) -> Node:
        if sign := self._take("+", "-"):
            return Node("negative" if sign == "-" else "positive", [self._nested(self._signed)])
        base = self._atom()
        if self._take("["):
            base = Node("index", [base], self._position())
        return Node("**", [base, self._nested(self._signed)]) if self._take("**") else base

    def _position(self) -> int:
        sign = -1 if self._take("-") else 1
        if not (self._tokens and re.fullmatch("[0-9]+", self._tokens[-1][0])):
            raise self._unexpected("a whole number")
        position = sign * int(self._tokens.pop()[0])
        self._expect("]")
        return position

    def _atom(self) -> Node:
        if self._take("("):
            inner = self._nested(self._or)
            self._expect(")")
            return inner
        is_atom = self._tokens and self._tokens[-1].lastgroup in ("number", "name")
        if not is_atom or self._tokens[-1][0] in _WORDS:
            raise self._unexpected("a number or a name")
        token = self._tokens.pop()
        if token.lastgroup == "name":
            return self._call(token[0]) if self._take("(") else Node("name", label=token[0])
        if math.isinf(float(token[0])):
            raise self._error(f"{token[0]} is too large for a number. Correct it")
        return Node("number", label=float(token[0]))

    def _call(self, name: str) -> Node:
        if name not in (known := [*self._of_one, *self._of_several]):
            raise self._error(f"there is no function {name!r}. Use one of: {', '.join(known)}")
        arguments = [self._nested(self._or)]
        while self._take(","):
            arguments.append(self._nested(self._or))
        self._expect(")")
        if name in self._of_one and len(arguments) > 1:
            raise self._error(f"{name} takes one argument. A number needs a decimal point")
        return Node(name, arguments)

    def _row(self, kind: str, symbols: Sequence[str], operand: Callable[[], Node]) -> Node:
        """Operands of one precedence side by side, so that a long sum is not a deep tree."""
        operands, between = [operand()], []
        while symbol := self._take(*symbols):
            between.append(symbol)
            operands.append(operand())
        return Node(kind, operands, between) if between else operands[0]

    def _nested(self, part: Callable[[], Node]) -> Node:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise self._error(f"it is nested deeper than the limit of {_DEEPEST}. Split it")
        node = part()
        self._depth -= 1
        return node

    def _take(self, *symbols: str) -> str | None:
        return self._tokens.pop()[0] if self._tokens and self._tokens[-1][0] in symbols else None

    def _expect(self, symbol: str) -> None:
        if not self._take(symbol):
            raise self._unexpected(repr(symbol))

    def _next_word(self) -> str:
        return self._tokens[-2][0] if len(self._tokens) > 1 else ""

    def _unexpected(self, wanted: str) -> GaleError:
        if not self._tokens:
            return self._error(f"it ends where {wanted} should follow. Complete it")
        token = self._tokens[-1]
        column = re.search(
            r"(\w+)\.(max|min|mean|rms|[xyz]_of_max)$",
            self._text[: token.end()] + self._next_word(),
        )
        if token[0] == "." and column:
            return self._error(
                f"{column[0]} is a column's name. Write it as in {column[2]}({column[1]})"
            )
        return self._error(
            f"character {token.start() + 1} has {token[0]!r} where {wanted} should be. "
            + (_ON_TEXT if token.lastgroup == "text" else _ADVICE.get(token[0], "Correct it"))
        )

    def _error(self, cause: str) -> GaleError:
        shown = self._text if len(self._text) < 100 else self._text[:97] + "..."
        return GaleError(f"The formula {shown!r} is not valid: {cause}.")
