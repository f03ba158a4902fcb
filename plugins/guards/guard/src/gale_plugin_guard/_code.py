"""Digests of Python code that ignore its comments and layout."""

from __future__ import annotations

import ast
import dis
import functools
import hashlib
import inspect
import linecache
import sys
import warnings
from collections.abc import Iterator
from types import CodeType
from typing import Any

# These come and go with the layout, or with the way in which a notebook compiles a cell.
_IDLE = {"NOP", "EXTENDED_ARG", "PUSH_NULL", "PRECALL", "RESUME", "NOT_TAKEN"}


def text_digest(content: bytes | str) -> str:
    """A digest of the `content`, for a part of a `Fingerprint`."""
    raw = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return f"#{hashlib.sha256(raw).hexdigest()[:24]}"


def syntax_digest(tree: ast.AST) -> str:
    """A digest of parsed Python code, for a part of a `Fingerprint`.

    It ignores comments, layout, docstrings, the order of adjacent imports, and Python's version.
    """
    words, todo = [], list[Any]([tree])
    while todo:  # a long sum is nested too deeply for recursion
        node = todo.pop()
        if isinstance(node, ast.AST):
            fields = [
                (k, v) for k, v in ast.iter_fields(node) if k != "kind" and v not in (None, [])
            ]
            words.append(f"{type(node).__name__}{[key for key, _ in fields]}")
            todo += [value for _, value in fields]
        elif isinstance(node, list):
            words.append(f"[{len(essential := _essential(node))}")
            todo += essential
        else:
            words.append(ascii(node))
    return text_digest("\n".join(words))


def _essential(nodes: list[Any]) -> list[Any]:
    kept: list[Any] = []
    imports: set[str] = set()
    for node in [*nodes, ast.Pass()]:
        if isinstance(node, ast.Import | ast.ImportFrom):
            source = [getattr(node, key, None) for key in ("level", "module")]
            imports |= {repr([*source, alias.name, alias.asname]) for alias in node.names}
        elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
            kept += [*sorted(imports), *[node] * (not isinstance(node, ast.Pass))]
            imports.clear()
    return kept


def instructions(code: CodeType) -> list[dis.Instruction]:
    return [each for each in dis.get_instructions(code) if each.opname not in _IDLE]


def nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def function_digests(function: Any) -> list[str]:
    """That of the compiled code, and that of the source if the source still gives this code.

    The first is always at hand, as for a function typed at a prompt. The second also holds in
    another version of Python.
    """
    code = function.__code__
    compiled = _compiled_digest(code)
    linecache.checkcache(code.co_filename)
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    nodes, codes = _definitions(source)
    place = code.co_name, code.co_firstlineno
    is_current = [_compiled_digest(each) for each in codes.get(place, ())] == [compiled]
    written = nodes.get(place, []) if is_current else []
    return [f"{compiled} {sys.implementation.cache_tag}", *map(syntax_digest, written[:1])]


def _compiled_digest(code: CodeType) -> str:
    steps = instructions(code)
    offsets = [each.offset for each in steps]

    def operand(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasjrel:
            return sum(offset < step.argval for offset in offsets)
        if isinstance(step.argval, CodeType):
            return _compiled_digest(step.argval)
        return sorted(map(repr, step.argval)) if type(step.argval) is frozenset else step.argval

    listed = [(each.opname.replace("LOAD_METHOD", "LOAD_ATTR"), operand(each)) for each in steps]
    return text_digest(ascii([inspect.getargs(code), listed]))


@functools.lru_cache(maxsize=8)
def _definitions(source: str) -> tuple[dict[Any, list[ast.AST]], dict[Any, list[CodeType]]]:
    """A file's functions as parsed and as compiled, by their name and first line."""
    nodes: dict[Any, list[ast.AST]] = {}
    codes: dict[Any, list[CodeType]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            module = compile(tree, "<source>", "exec", dont_inherit=True)
    except (SyntaxError, ValueError, RecursionError):
        return nodes, codes
    for code in nested(module):
        codes.setdefault((code.co_name, code.co_firstlineno), []).append(code)
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda):
            nodes.setdefault(("<lambda>", node.lineno), []).append(node)
        elif isinstance(node, ast.FunctionDef):
            first = min([node.lineno, *(each.lineno for each in node.decorator_list)])
            nodes.setdefault((node.name, first), []).append(node)
    return nodes, codes
