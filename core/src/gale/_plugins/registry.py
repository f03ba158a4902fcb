"""Finds components by name among the installed plugins."""

import contextlib
import difflib
import functools
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from importlib import metadata
from typing import Any

import attrs
import pluggy

from gale._errors import GaleError
from gale._plugins import hookspecs

_OWN_KINDS = metadata.EntryPoint("core", "gale._space.kinds", "gale")
_PLAIN_INSTALL = "In a clone of GALE, `pip install .` installs the standard plugins."
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


@attrs.frozen
class Component:
    """One method that an installed package offers.

    Attributes
    ----------
    kind, name
        How it is selected, such as ``"surrogate"`` and ``"gp"``.
    package, version
        The distribution that offers it.
    factory
        The class or function that builds it from its options.
    """

    kind: str
    name: str
    package: str
    version: str
    factory: Callable[..., Any]

    @property
    def summary(self) -> str:
        """The first line of the factory's docstring."""
        factory = self.factory
        if isinstance(factory, functools.partial) and "__doc__" not in vars(factory):
            factory = factory.func
        return (inspect.getdoc(factory) or "").partition("\n")[0]

    @property
    def options(self) -> dict[str, Any]:
        """Each option with its default, which is `inspect.Parameter.empty` if it is required."""
        named = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
        return {p.name: p.default for p in parameters(self.factory) if p.kind in named}


def parameters(function: Any) -> list[inspect.Parameter]:
    """The parameters of a callable; none if it hides its signature."""
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


def plain(name: str) -> str:
    """A name without case or punctuation, so that ``DL-ASED`` equals ``dlased``."""
    return re.sub(r"[\s_.-]", "", name.casefold())


class _Registry:
    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("gale")
        self.manager.add_hookspecs(hookspecs)
        self.origins: dict[str, tuple[str, str]] = {}
        self.broken: dict[str, str] = {}
        self.by_kind: dict[str, list[Component]] = {}
        modules, entries = {}, [_OWN_KINDS, *metadata.entry_points(group="gale")]
        # One at a time: pluggy's own loader stops at the first entry point that fails.
        for entry in sorted(entries, key=lambda e: e.name):
            origin = (entry.dist.name, entry.dist.version) if entry.dist else ("gale-core", "")
            with self._guarded(label := f"{entry.name} ({origin[0]})"):
                modules[label] = _loaded(entry)
                self.origins[label] = origin
        # Those that declare kinds go first, so that every other can be checked as it comes.
        for label in sorted(modules, key=lambda k: not hasattr(modules[k], "gale_add_kinds")):
            with self._guarded(label):
                self._register(modules[label], label)
        relay = vars(self.manager.hook).items()
        self.kinds = [name[5:-1] for name, hook in relay if hook.spec and not hook.spec.argnames]

    @contextlib.contextmanager
    def _guarded(self, label: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            plainly = isinstance(error, GaleError)
            self.broken[label] = str(error) if plainly else f"{type(error).__name__}: {error}"

    def _register(self, module: Any, label: str) -> None:
        if self.manager.is_registered(module):
            return
        if hasattr(module, "gale_add_kinds"):
            module.gale_add_kinds(self.manager)
        try:
            self.manager.register(module, name=label)
            self.manager.check_pending()
        except pluggy.PluginValidationError:
            self.manager.unregister(name=label)
            raise

    def components(self, kind: str) -> list[Component]:
        if kind not in self.kinds:
            raise GaleError(f"There is no kind {kind!r}. Use one of: {', '.join(self.kinds)}.")
        if kind not in self.by_kind:
            found: list[Component] = []
            for hook in getattr(self.manager.hook, f"gale_{kind}s").get_hookimpls():
                with self._guarded(hook.plugin_name):
                    found += _offered(kind, hook.function(), *self.origins[hook.plugin_name])
            self.by_kind[kind] = sorted(found, key=lambda c: c.name)
        return self.by_kind[kind]


def _offered(kind: str, factories: object, package: str, version: str) -> list[Component]:
    if factories is None:
        return []
    pairs: Any = factories.items() if isinstance(factories, Mapping) else [(None, None)]
    if not all(isinstance(name, str) and callable(factory) for name, factory in pairs):
        raise GaleError(f"gale_{kind}s() must return a dict from names to classes or functions")
    return [Component(kind, name, package, version, factory) for name, factory in pairs]


def _loaded(entry: metadata.EntryPoint) -> Any:
    module = entry.load()
    wanted, ours = getattr(module, "GALE_API", 1), hookspecs.API_VERSION
    if wanted != ours:
        stale = "gale-core" if isinstance(wanted, int) and wanted > ours else "the plugin"
        raise GaleError(
            f"it was written for plugin API {wanted!r}, and this gale-core has API {ours}; "
            f"upgrade {stale}"
        )
    return module


@functools.cache
def _registry() -> _Registry:
    return _Registry()


def kinds() -> list[str]:
    """Every kind of plugin, such as ``"surrogate"``, with those that plugins declare."""
    return list(_registry().kinds)


def hooks() -> Any:
    """pluggy's relay, through which a plugin calls a hook that it has declared."""
    return _registry().manager.hook


def answer(task: str, **arguments: Any) -> Any:
    """What a plugin returns from the hook of a `task` that the core does not do itself."""
    if (found := getattr(hooks(), f"gale_{task}")(**arguments)) is None:
        raise GaleError(f"No plugin for {task} is installed. {_PLAIN_INSTALL}")
    return found


def default(kind: str) -> str:
    return hooks().gale_default(kind=kind) or "auto"


def installed(kind: str) -> list[Component]:
    """Every installed method of a `kind`, with its package, summary and options."""
    return [c for c in _registry().components(kind) if not _PLACEHOLDER.search(c.name)]


def available(kind: str) -> list[str]:
    """The names of the installed methods of a `kind`, such as ``"surrogate"``."""
    return sorted({component.name for component in installed(kind)})


def broken_plugins() -> dict[str, str]:
    """Each plugin that could not be loaded, with the reason."""
    for kind in kinds():
        _registry().components(kind)
    return dict(_registry().broken)


def find(kind: str, name: str) -> Component:
    """The method of this `kind` and `name`, not yet built. Names ignore case and punctuation."""
    if not isinstance(name, str):
        raise GaleError(f"The name of the {kind} must be text, not {name!r}.")
    matches = [c for c in installed(kind) if plain(c.name) == plain(name)]
    matches = matches or _from_patterns(kind, name)
    if not matches:
        raise GaleError(_unknown(kind, name))
    if len(matches) > 1:
        packages = " and ".join(c.package for c in matches)
        raise GaleError(f"The {kind} {name!r} is claimed by {packages}. Uninstall one of them.")
    return matches[0]


def _from_patterns(kind: str, name: str) -> list[Component]:
    found = []
    for component in _registry().components(kind):
        if slot := _PLACEHOLDER.search(component.name):
            before, after = component.name[: slot.start()], component.name[slot.end() :]
            pattern = rf"{re.escape(plain(before))}(\d+){re.escape(plain(after))}"
            if match := re.fullmatch(pattern, plain(name)):
                factory = functools.partial(component.factory, **{slot[1]: int(match[1])})
                filled = before + match[1] + after
                found.append(attrs.evolve(component, name=filled, factory=factory))
    return found


def _unknown(kind: str, name: str) -> str:
    names = {plain(known): known for known in available(kind)}
    lines = [f"No {kind} named {name!r} is installed."]
    if hint := hooks().gale_remedy(name=name):
        lines.append(hint)
    elif close := difflib.get_close_matches(plain(name), names):
        lines.append(f"Did you mean {' or '.join(repr(names[c]) for c in close)}?")
    elif names:
        lines.append(f"Installed: {', '.join(list(names.values())[:30])}.")
    if not names:
        lines.append(_PLAIN_INSTALL)
    for label, reason in _registry().broken.items():
        lines.append(f"The plugin {label} may offer it, but failed to load: {reason}.")
    return " ".join(lines)


def create(kind: str, name: str, /, **options: Any) -> Any:
    """Build the method of this `kind` and `name`, passing it the `options`."""
    component = find(kind, name)
    title, known = f"{kind} {component.name!r}", component.options
    if not any(p.kind is p.VAR_KEYWORD for p in parameters(component.factory)):
        for option in sorted(options.keys() - known.keys()):
            close = difflib.get_close_matches(option, known, n=1)
            hint = f"Did you mean {close[0]!r}? " if close else ""
            listing = f"Its options are: {', '.join(known)}." if known else "It takes none."
            raise GaleError(f"The {title} has no option {option!r}. {hint}{listing}")
    for option, default in known.items():
        if default is inspect.Parameter.empty and option not in options:
            raise GaleError(f"The {title} needs the option {option!r}.")
    try:
        return component.factory(**options)
    except ImportError as error:
        remedy = f"Reinstall {component.package}."
        raise GaleError(f"The {title} could not load a library ({error}). {remedy}") from error
    except (TypeError, ValueError) as error:
        cause = error.args[0] if error.args else error
        raise GaleError(f"The {title} cannot be built with options {options}: {cause}") from error
