"""How large the core is, and how much of it knows of levels of fidelity.

Lines of code leave out blanks, comments and docstrings. Give another clone's folder to count that.
"""

import ast
import re
import sys
from pathlib import Path

OF_LEVELS = re.compile(r"fidelity|level|coarse|^_last$", re.IGNORECASE)


def code_lines(path):
    text, documentation = path.read_text("utf-8"), set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str):
            documentation |= set(range(node.lineno, node.end_lineno + 1))
    lines = (line.strip() for i, line in enumerate(text.splitlines(), 1) if i not in documentation)
    return sum(bool(line) and not line.startswith("#") for line in lines)


def names_levels(tree):
    names = (getattr(node, key, "") for node in ast.walk(tree) for key in ("id", "attr"))
    return any(map(OF_LEVELS.search, names))


def conditions(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.If | ast.IfExp | ast.While):
            yield node.test
        elif isinstance(node, ast.comprehension):
            yield from node.ifs
        elif isinstance(node, ast.BoolOp | ast.Compare):
            yield node


def main(root):
    core = [path for path in (root / "core/src").rglob("*.py") if "testing" not in path.parts]
    every = [*(root / "core/src").rglob("*.py"), *root.glob("plugins/*/*/src/**/*.py")]
    trees = {path: ast.parse(path.read_text("utf-8")) for path in sorted(core)}
    branching = [path for path, tree in trees.items() if any(map(names_levels, conditions(tree)))]
    print(f"Lines of the core, without gale.testing: {sum(map(code_lines, core)):,}")
    print(f"Lines of the core and the plugins: {sum(map(code_lines, every)):,}")
    print(f"Files of the core: {len(core)}")
    print(f"Those that name levels: {sum(map(names_levels, trees.values()))}")
    print(f"Those that branch on them: {len(branching)} ({', '.join(p.stem for p in branching)})")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2])
