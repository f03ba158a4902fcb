"""Lists what the manual shows. Run it to add to surface.txt; with --released it also removes."""

import importlib
import inspect
import re
import sys
from pathlib import Path

import gale
import typer

LIST = Path(__file__).with_name("surface.txt")
ROOT = Path(__file__).parents[1]
# Only the core builds these.
NOT_BUILT_BY_USERS = {"gale.Context", "gale.Search", "gale.Snapshot", "gale.Step", "gale.Evidence"}
NOT_BUILT_BY_USERS |= {"gale.Store"}
# These have no underscore only because several modules of the core use them.
NOT_PUBLIC = {"gale.Snapshot.fingerprint", "gale.Snapshot.without"}
NOT_PUBLIC |= {f"gale.Search.{name}" for name in ("space", "taken", "drawn")}
NOT_PUBLIC |= {
    f"gale.Store.{name}" for name in ("accuracies", "put_accuracy", "packed", "unpacked")
}
NOT_PUBLIC |= {"gale.Store.close", "gale.Store.copy"}


def parameters(name, function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for position, p in enumerate(p for p in found if p.name != "self"):
        place = "" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else f" at {position}"
        yield f"{name}({p.name}){place}"
        if p.default is not p.empty:
            yield f"{name}({p.name}) is optional"


def python():
    pages = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))
    for name in re.findall(r"^::: (\S+)", pages, re.M):
        module, _, key = name.rpartition(".")
        value = getattr(importlib.import_module(module), key)
        yield name
        if name not in NOT_BUILT_BY_USERS and name != "gale.Array":
            yield from parameters(name, value)
        own = [base for base in getattr(value, "__mro__", ()) if base.__module__.startswith("gale")]
        for member in {member for base in own for member in vars(base)}:
            if not member.startswith("_") and f"{name}.{member}" not in NOT_PUBLIC:
                yield f"{name}.{member}"
                yield from parameters(f"{name}.{member}", getattr(value, member))
    yield from (f"hook {name}" for name in vars(gale._plugins.hookspecs) if name[:5] == "gale_")


def components():
    for kind in set(gale.kinds()) - {"command"}:
        for component in gale.installed(kind):
            if component.package != "gale-plugin-uqtestfuns":  # the names are that library's
                yield f"{kind} {component.name}"
                yield from (f"{kind} {component.name}: {key}" for key in component.options)


def commands():
    for component in gale.installed("command"):
        application = typer.Typer(add_completion=False)
        application.command()(component.factory)
        yield f"gale {component.name}"
        for position, p in enumerate(typer.main.get_command(application).params):
            flags = [flag for flag in p.opts if flag.startswith("-")] or [f"argument {position}"]
            yield from (f"gale {component.name} {flag}" for flag in flags)


def surface():
    return {*python(), *components(), *commands()}


def unexplained(gone, changelog):
    """The lines of which no upgrade step names, in backquotes, what is gone."""
    steps = "".join(re.findall(r"^#+ To upgrade\n(.*?)(?=^#|\Z)", changelog, re.M | re.S))
    named = set(re.findall(r"[\w-]+", " ".join(re.findall("`(.*?)`", steps))))

    def is_explained(line):
        subject = re.sub(r" (at \d+|is optional)$", "", line)
        holders = [other for other in gone if re.match(rf"{re.escape(other)}[.(: ]", subject)]
        return any(re.findall(r"[\w-]+", each)[-1] in named for each in (subject, *holders))

    return sorted(line for line in gone if not is_explained(line))


if __name__ == "__main__":
    listed = set() if "--released" in sys.argv else set(LIST.read_text().splitlines())
    LIST.write_text("".join(f"{line}\n" for line in sorted(listed | surface())))
