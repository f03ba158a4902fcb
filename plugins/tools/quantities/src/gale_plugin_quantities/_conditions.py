"""Takes a condition apart into comparisons, by its formula's own tree."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import attrs
import gale

_RANKS = {"or": 0, "and": 1, "not": 2, "compare": 3, "+": 4, "-": 4, "*": 5, "/": 5}
_SIGNED, _POWER, _ATOM = 6, 7, 8
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


@attrs.frozen
class Part:
    """A part of a formula, with text that gives it again. `rank` is its operator's precedence."""

    kind: str
    label: Any
    operands: list[Part]
    text: str
    rank: int

    @property
    def has_names(self) -> bool:
        return self.kind in ("name", "choice") or any(each.has_names for each in self.operands)

    def within(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


@attrs.frozen
class Comparison:
    """The `sign` is ``<``, ``<=`` or ``==``. Or it is ``holds``, and `more` is true or false."""

    less: str
    sign: str
    more: str


@attrs.frozen
class Either:
    """It holds if all the conditions of one of its `alternatives` do."""

    text: str
    alternatives: list[list[Comparison | Either]]


def parts_of(formula: gale.Formula) -> Part:
    return formula.fold(_part)


def with_names_for(part: Part, names: Mapping[str, str]) -> Part:
    """The same with a name in place of each part whose text is among `names`."""
    if part.text in names:
        return _part("name", names[part.text], [])
    return _part(part.kind, part.label, [with_names_for(each, names) for each in part.operands])


def conditions(part: Part, is_denied: bool = False) -> list[Comparison | Either]:
    """Those that must all hold for this one to be true, or with `is_denied` false."""
    if part.kind == "not":
        return conditions(part.operands[0], not is_denied)
    whole = "not " * is_denied + part.within(_RANKS["not"])
    if part.kind == "compare":
        pairs = list(zip(part.label, itertools.pairwise(part.operands), strict=True))
        each = [_compared(a, _OPPOSITE[sign] if is_denied else sign, b) for sign, (a, b) in pairs]
        is_usable = all(a.has_names or b.has_names for _, (a, b) in pairs)
    elif is_usable := part.kind in ("and", "or") and all(p.has_names for p in part.operands):
        each = [conditions(operand, is_denied) for operand in part.operands]
    if not is_usable:
        return [Comparison("0.5", "holds", f"not not ({whole})")]
    if len(each) > 1 and (part.kind == "or") != is_denied:
        return [Either(whole, each)]
    return [condition for conjuncts in each for condition in conjuncts]


def _compared(left: Part, sign: str, right: Part) -> list[Comparison | Either]:
    if sign == "==":
        return [Comparison(left.text, sign, right.text), Comparison(right.text, sign, left.text)]
    if sign == "!=":
        return [Comparison("0.5", "holds", f"({left.text}) != ({right.text})")]
    less, more = (left, right) if sign.startswith("<") else (right, left)
    pairs = list(itertools.product(_rivals(less, "max"), _rivals(more, "min")))
    pairs = pairs if all(a.has_names or b.has_names for a, b in pairs) else [(less, more)]
    return [Comparison(a.text, sign.replace(">", "<"), b.text) for a, b in pairs]


def _rivals(part: Part, extreme: str) -> list[Part]:
    """The values of which it is this extreme. Each has a smooth margin, where it has a kink."""
    if part.kind == "abs" and extreme == "max":
        return [part.operands[0], _part("negative", None, part.operands)]
    if part.kind == extreme and len(part.operands) > 1:
        return [rival for operand in part.operands for rival in _rivals(operand, extreme)]
    return [part]


def _part(kind: str, label: Any, operands: list[Part]) -> Part:
    rank = _ATOM
    if kind in ("number", "name"):
        text = str(label).removesuffix(".0") if kind == "number" else label
    elif kind == "choice":
        quote = '"' if "'" in label[1] else "'"
        rank, text = _RANKS["compare"], f"{label[0]} == {quote}{label[1]}{quote}"
    elif kind in ("and", "or", "compare", "chain"):
        rank = _RANKS[label[0] if kind == "chain" else kind]
        first, *rest = (operand.within(rank + 1) for operand in operands)
        text = first + "".join(f" {sign} {each}" for sign, each in zip(label, rest, strict=True))
    elif kind == "not":
        text = f"not {operands[0].within(rank := _RANKS[kind])}"
    elif kind in ("negative", "positive"):
        text = "+-"[kind == "negative"] + operands[0].within(rank := _SIGNED)
    elif kind == "**":
        rank, text = _POWER, f"{operands[0].within(_ATOM)}**{operands[1].within(_SIGNED)}"
    elif kind == "index":
        text = f"{operands[0].within(_ATOM)}[{label}]"
    else:
        text = f"{kind}({', '.join(operand.text for operand in operands)})"
    return Part(kind, label, operands, text, rank)
