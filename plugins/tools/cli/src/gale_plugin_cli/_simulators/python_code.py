"""The code on which a simulator given as ``file.py:function`` or ``module:function`` rests."""

from __future__ import annotations

import ast
import contextlib
import importlib.util
import os
from pathlib import Path

import attrs
from gale_plugin_driver import scripts
from gale_plugin_guard import Fingerprint, syntax_digest

_DATA: tuple[str, ...] = (".json", ".yaml", ".yml", ".ini", ".csv", ".tsv", ".dat", ".xlsx")
_DATA += (".npy", ".npz", ".mat", ".h5", ".pkl", ".inp", ".msh", ".cir")
# With these, code can reach a function without naming it.
_LOOKUPS = {"globals", "vars", "locals", "eval", "exec", "modules", "__main__"}


def fingerprint(text: str, folder: Path) -> tuple[Fingerprint, list[Path]]:
    """And the data files among its parts."""
    module, _, name = text.rpartition(":")
    parts = {"simulator.python": f"{module.removeprefix('./').removesuffix('.py')}:{name}"}
    entry, others = files(module, folder)
    data: list[Path] = []
    for path in [*others, *filter(None, [entry])]:
        with contextlib.suppress(OSError):
            tree = scripts.parsed(content := path.read_bytes())
            tree = _as_imported(tree, name) if tree and path not in others else tree
            digest = syntax_digest(tree) if tree else scripts.content_digest(path.name, content)
            parts[scripts.label(path, folder)] = digest
            data += _data_files(tree, [path.parent, folder]) if tree else []
    return with_data(Fingerprint(parts, is_whole=entry is not None), data, folder), data


def with_data(code: Fingerprint, data: list[Path], folder: Path) -> Fingerprint:
    """With these files as they are now. The runs may write them."""
    digests = {scripts.label(path, folder): scripts.file_digest(path) for path in data}
    parts = code.parts | {part: [digest] for part, digest in digests.items() if digest}
    return attrs.evolve(code, parts=parts, incidental=list(digests))


def _data_files(tree: ast.Module, folders: list[Path]) -> list[Path]:
    """Those that the code names: in these folders, or in one below that it names too."""
    nodes = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
    texts = {node.value for node in nodes if isinstance(node.value, str) and len(node.value) < 200}
    if not (names := [text for text in texts if text.lower().endswith(_DATA)]):
        return []
    places = filter(os.path.isdir, (each / text for each in folders for text in {"", *texts}))
    paths = (Path(os.path.abspath(place / name)) for place in places for name in names)
    return sorted(set(filter(os.path.isfile, paths)))


def files(module: str, folder: Path) -> tuple[Path | None, list[Path]]:
    """The module's own file, if it is there, and the local ones that it imports."""
    if module.endswith(".py"):
        found, roots = [folder / module], [(folder / module).parent]
    elif found := scripts.module_files(module, [folder]):
        roots = [folder]
    else:
        found, roots = _installed(module)
    if not found or not os.path.isfile(found[-1]):
        return None, []
    found = [Path(os.path.abspath(path)) for path in found]
    others = set(found[:-1])
    with contextlib.suppress(OSError):
        for path in found:
            others.update(scripts.brought_in(str(path), path.read_bytes(), roots))
    if roots[0].name in ("site-packages", "dist-packages"):  # but not the libraries beside it
        others = {path for path in others if path.is_relative_to(roots[0] / module.split(".")[0])}
    return found[-1], sorted(others)


def _installed(module: str) -> tuple[list[Path], list[Path]]:
    with contextlib.suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(module.partition(".")[0])
        if spec and (place := next(iter(spec.submodule_search_locations or ()), spec.origin)):
            return scripts.module_files(module, [Path(place).parent]), [Path(place).parent]
    return [], []


def _as_imported(tree: ast.Module, name: str) -> ast.Module:
    """Without what the simulator cannot reach: a constraint's function, or the main block."""
    body = [node for node in tree.body if not _is_main_block(node)]
    idle = [n for n in body if isinstance(n, ast.FunctionDef) and not n.decorator_list]
    named, todo = {name}, [node for node in body if node not in idle]
    while todo := todo + [node for node in idle if node.name in named]:
        idle = [node for node in idle if node.name not in named]
        for node in (inner for each in todo for inner in ast.walk(each)):
            named |= {
                text
                for key in ("id", "attr", "value")
                if type(text := getattr(node, key, 0)) is str
            }
        todo = []
    return ast.Module([node for node in body if node not in idle or named & _LOOKUPS], [])


def _is_main_block(node: ast.stmt) -> bool:
    if not isinstance(node, ast.If) or node.orelse:
        return False
    return ast.unparse(node.test) == "__name__ == '__main__'"
