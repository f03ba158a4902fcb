"""``gale plugins``."""

import inspect
from collections import Counter
from typing import Annotated

import gale
import typer
from gale_plugin_driver.fields import suggestion


def plugins(
    name: Annotated[str | None, typer.Argument(help="Show this one's options.")] = None,
    kind: Annotated[
        str | None, typer.Option(help=f"Only one of: {', '.join(gale.kinds())}.")
    ] = None,
) -> None:
    """List the installed methods, or show one's options."""
    if name in gale.kinds() and not kind:
        name, kind = None, name
    kinds = [kind] if kind else gale.kinds()
    components = [component for k in kinds for component in gale.installed(k)]
    if name is None:
        _list(components)
        return
    found, complaints = [], []
    for k in kinds:
        try:
            found.append(gale.find(k, name))
        except gale.GaleError as error:
            complaints.append(str(error))
    if not found:
        telling = [c for c in complaints if any(w in c for w in ("extra:", "claimed", "failed to"))]
        hint = suggestion(name, [c.name for c in components if c.kind != "benchmark" or kind])
        raise gale.GaleError(telling[0] if telling else f"Nothing is named {name!r}. {hint}")
    typer.echo("\n\n".join(map(_details, found)))


def _list(components: list[gale.Component]) -> None:
    rows = [("name", "kind", "package", "version", "summary")]
    rows += [(c.name, c.kind, c.package, c.version, c.summary) for c in components]
    widths = [max(len(row[i]) for row in rows) for i in range(4)]
    for row in rows:
        typer.echo("  ".join(map(str.ljust, row, [*widths, 0])).rstrip())
    for (kind, name), claims in Counter((c.kind, c.name.lower()) for c in components).items():
        if claims > 1:
            typer.echo(
                f"conflict: {claims} packages claim the {kind} {name}; uninstall all but one"
            )
    for plugin, reason in gale.broken_plugins().items():
        typer.echo(f"broken: {plugin}: {reason}")


def _details(c: gale.Component) -> str:
    is_wrapped = hasattr(c.factory, "func")
    lines = [f"{c.name}: {c.kind}, from {c.package} {c.version}", ""]
    lines += [c.summary if is_wrapped else inspect.getdoc(c.factory) or "", ""]
    if c.kind == "command":
        return "\n".join([*lines, f"See `gale {c.name} --help`."])
    lines.append("Options and defaults:" if c.options else "It takes no options.")
    for option, default in c.options.items():
        required = default is inspect.Parameter.empty
        lines.append(f"  {option} (required)" if required else f"  {option} = {default!r}")
    return "\n".join(lines)
