"""Assembles the commands that plugins offer, and turns errors into messages and exit codes."""

import io
import os
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

import gale
import typer
import typer.core

from gale_plugin_cli._console import say
from gale_plugin_cli._waiting import showing_waits

_ORDER = [
    "init",
    "check",
    "run",
    "simulate",
    "accept",
    "reread",
    "ask",
    "tell",
    "status",
    "data",
    "predict",
    "validate",
    "optimize",
    "propagate",
    "sensitivity",
    "report",
    "export",
    "bench",
]
_NOT_A_STUDY = re.compile(r"[^-].*\.(csv|tsv|xlsx|json)", re.IGNORECASE)
_FOR_AN_ANSWER = {"report": "--with ", "propagate": "--around "}


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    warnings.showwarning = _notes(warnings.showwarning)
    try:
        with showing_waits(" ".join(["gale", *sys.argv[1:2], "is at work"])):
            # On Windows, Click would take a formula such as a*b for a pattern of file names.
            _application()(prog_name="gale", windows_expand_args=False)
    except gale.GaleError as error:
        say(f"Error: {error}")
        sys.exit(1 if isinstance(error, gale.SimulationError) else 2)
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        say(f"Error: {error}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or flushing at exit would fail again
        sys.exit(1)


class _Command(typer.core.TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Typer would take a table for the study, and then miss the table."""
        arguments = [
            each.metavar or "" for each in self.params if each.param_type_name == "argument"
        ]
        first = "".join(args[:1])
        if "STUDY" in "".join(arguments[:1]) and _NOT_A_STUDY.fullmatch(first):
            flag = _FOR_AN_ANSWER.get(str(self.name)) if first.endswith(".json") else None
            raise gale.GaleError(
                f"The study's TOML file comes first, and {first} is none. Did you mean "
                f"`gale {self.name} study.toml {flag or '-o ' * (len(arguments) < 2)}{first}`?"
            )
        return super().parse_args(ctx, args)


def _application() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_gale)
    offered = gale.installed("command")
    claims = Counter(c.name for c in offered)
    commands = {c.name: c.factory if claims[c.name] == 1 else _refusal(c.name) for c in offered}
    # Building them all takes a tenth of a quick command's time.
    wanted = commands.keys() & sys.argv[1:2] or commands
    for name in sorted(wanted, key=lambda name: (*_ORDER, name).index(name)):
        settings = getattr(commands[name], "settings", None)
        app.command(name, cls=_Command, context_settings=settings)(_checked(name, commands[name]))
    return app


def _gale(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=lambda v: _version(v))
    ] = False,
) -> None:
    """Build an accurate surrogate of a simulation from few runs. Start with `gale init`."""


def _version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"gale {gale.__version__}")
        raise typer.Exit


def _refusal(name: str, reason: str | None = None) -> Callable[[], None]:
    """Stands in for a command that is missing, claimed twice or broken, and says which."""

    def refuse() -> None:
        """Not available here; run it to see why."""
        gale.find("command", name)
        raise gale.GaleError(f"The command {name!r} is broken: {reason}. Tell its author.")

    refuse.settings = {"allow_extra_args": True, "ignore_unknown_options": True}  # type: ignore[attr-defined]
    return refuse


def _checked(name: str, command: Callable[..., Any]) -> Callable[..., Any]:
    """A command that Typer cannot build must not take the others down."""
    alone = typer.Typer(add_completion=False)
    try:
        alone.command()(command)
        typer.main.get_command(alone)
    except Exception as error:
        return _refusal(name, str(error))
    return command


def _notes(usual: Callable[..., None]) -> Callable[..., None]:
    def show(message: Any, category: type[Warning], *rest: Any, **more: Any) -> None:
        if issubclass(category, gale.GaleWarning):
            say(f"Note: {message}")
        else:
            usual(message, category, *rest, **more)

    return show
