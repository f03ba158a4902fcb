"""The methods of a study: resolving, checking and building them."""

import contextlib
import copy
import functools
import json
from collections.abc import Callable, Mapping
from typing import Any

from gale._arrays import Array
from gale._errors import GaleError
from gale._modelling.fallbacks import PlainEstimator, PlainModeller
from gale._modelling.model import Model, offers
from gale._plugins import registry
from gale._sampling.adapters import Strategy, needs, start_design
from gale._sampling.fallbacks import PlainAllocator, PlainDesign
from gale._sampling.search import Search

# These serve unless the user chooses, or the default is installed.
_FALLBACKS: dict[str, Callable[[], Any]] = {"design": PlainDesign, "estimator": PlainEstimator}
_FALLBACKS |= {"modeller": PlainModeller, "allocator": PlainAllocator, "failure_model": type(None)}
_REQUIRED: dict[str, tuple[str, ...]] = {
    "surrogate": ("fit", "predict"),
    "acquisition": ("score",),
    "optimizer": ("maximize",),
    "design": ("points",),
    "estimator": ("estimate",),
    "failure_model": ("fit", "fails", "weight"),
    "modeller": ("derive",),
    "allocator": ("plan", "weigh"),
    "fidelity_model": ("attach", "fit", "predict", "parts"),
    "array_model": ("attach", "fit", "predict", "parts"),
}
OF_A_STUDY = list(_REQUIRED)[:-1]


def record(kind: str, given: Any) -> dict[str, Any] | None:
    """A component as JSON data. Of an instance, only the name of its class is kept."""
    if isinstance(given, str) and given == "default":
        given = registry.default(kind) if kind in ("surrogate", "acquisition") else None
    given = {"name": given} if isinstance(given, str) else given
    if not isinstance(given, Mapping):
        return None if given is None else {"instance": type(given).__name__}
    if "name" not in given:
        raise GaleError(f"The {kind} {dict(given)} has no 'name'. Add one beside the options.")
    name = registry.find(kind, given["name"]).name
    try:
        return json.loads(json.dumps({**given, "name": name}, default=lambda v: v.tolist()))
    except (TypeError, AttributeError):
        return {"instance": name}


def title(stored: Mapping[str, Any]) -> str:
    return stored.get("name") or stored["instance"]


class Methods:
    """Builds each component when it is first needed, so that reading a study loads none."""

    def __init__(self, records: Mapping[str, Any], given: Mapping[str, Any], seed: int) -> None:
        self._records, self._seed = records, seed
        self._given = {k: v for k, v in given.items() if "instance" in (records.get(k) or {})}
        self._pristine: dict[str, Any] = {}
        self._built: dict[Any, Any] = {}

    def one(self, kind: str) -> Any:
        """The component of a kind of which a study has one."""
        return self._kept(kind, lambda: self.new(kind, original=True))

    def surrogate(self, output: int) -> Model:
        """The model that serves an output. The first output has the user's own instance."""
        build = functools.partial(self.new, "surrogate", output)
        first = build if output else functools.partial(self.one, "surrogate")
        return self._kept(output, lambda: Model(first(), build))

    def acquisition(self, key: str) -> Strategy:
        """The one for the scalar model that keeps its state under this `key`."""
        return self._kept(key, lambda: Strategy(self.new("acquisition", original=key == "0"), key))

    def design(self, count: int, search: Search, turn: tuple[int, ...]) -> Array:
        return self._kept(turn, lambda: start_design(self.one("design"), count, search))

    @functools.cached_property
    def optimizer(self) -> Any:
        if self._records["optimizer"] is not None:
            return self.one("optimizer")
        preferred = getattr(self.acquisition("0").plugin, "optimizer", None)
        preferred = preferred or registry.default("optimizer")
        *first, last = preferred if isinstance(preferred, tuple | list) else [preferred]
        for choice in first:
            with contextlib.suppress(GaleError):
                found = component("optimizer", choice, 0)
                if not (self.surrogate(0).batched and getattr(found, "pointwise", False)):
                    return found
        return component("optimizer", last, 0)

    def names(self) -> dict[str, str]:
        return {kind: title(stored) for kind in _REQUIRED if (stored := self._records.get(kind))}

    def falls_back(self, kind: str) -> bool:
        unchosen = kind in _FALLBACKS and not self._records.get(kind)
        return unchosen and registry.default(kind) not in registry.available(kind)

    def chosen_surrogate(self) -> Any:
        """In a form that `model` takes."""
        if "instance" not in (stored := self._records["surrogate"]):
            return stored
        self.surrogate(0)
        return self._pristine.get("surrogate") or self._given["surrogate"]

    def seed(self, output: int) -> int:
        return (self._seed + 7919 * output) % 2**31

    def forked(self) -> "Methods":
        """The same methods, sharing no instance with these."""
        given = {kind: self._pristine.get(kind, value) for kind, value in self._given.items()}
        return Methods(self._records, copy.deepcopy(given), self._seed)

    def __getstate__(self) -> dict[str, Any]:
        """A model's `build` refers to these, and must not take the other models along."""
        return vars(self.forked())

    def check(self, dimension: int, initial: int, budget: int | None) -> None:
        """Refuse a combination that cannot work."""
        _ = self.optimizer, *map(self.one, _FALLBACKS)
        self.check_needs(self.surrogate(0).plugin, title(self._records["surrogate"]))
        self.check_size(budget or 0)
        self.acquisition("0").check(dimension, initial, budget)

    def check_needs(self, surrogate: Any, name: str) -> None:
        wanted = self.acquisition("0").needs
        if lacking := [need for need in wanted if not offers(surrogate, need)]:
            able = _names("surrogate", lambda f: all(offers(f, need) for need in wanted))
            content = _names("acquisition", lambda f: all(offers(surrogate, n) for n in needs(f)))
            raise GaleError(
                f"The acquisition {title(self._records['acquisition'])!r} needs the surrogate's "
                f"{lacking[0]}, which {name!r} does not offer. "
                f"Surrogates that do: {able}. Acquisitions that work with this one: {content}."
            )

    def check_size(self, runs: int) -> None:
        if runs > (limit := self.surrogate(0).max_points or runs):
            remedy = registry.hooks().gale_remedy(name="max_points") or "Use fewer."
            raise GaleError(
                f"The surrogate {title(self._records['surrogate'])!r} takes at most {limit:,} "
                f"points, and this study would have {runs:,}. {remedy}"
            )

    def new(self, kind: str, output: int = 0, *, original: bool = False) -> Any:
        """One that has never seen data, unless it is the user's `original`."""
        if self.falls_back(kind):
            return _FALLBACKS[kind]()
        stored = self._records.get(kind) or {"name": registry.default(kind)}
        given = self._given.get(kind)
        if "instance" in stored and given is None:
            raise GaleError(
                f"This study's {kind} was a Python object ({stored['instance']}), which a study "
                f"file does not hold. Pass it again: gale.load(path, {kind}=...)."
            )
        choice = stored if given is None else registry.hooks().gale_adapt(kind=kind, given=given)
        if isinstance(choice := choice or given, Mapping):
            return component(kind, choice, self.seed(output))
        _check_members(kind, given, type(given).__name__)
        if kind not in self._pristine:
            self._pristine[kind] = None
            with contextlib.suppress(TypeError, copy.Error):
                self._pristine[kind] = copy.deepcopy(given)
        if not original and self._pristine[kind] is None:
            raise GaleError(
                f"The study needs a copy of its {kind}, and {stored['instance']} cannot be copied. "
                "Give it a __deepcopy__ method, or register it as a plugin and select it by name."
            )
        return given if original else copy.deepcopy(self._pristine[kind])

    def _kept(self, key: Any, build: Callable[[], Any]) -> Any:
        if key not in self._built:
            self._built[key] = build()
        return self._built[key]


def component(kind: str, choice: str | Mapping[str, Any], seed: int) -> Any:
    """From a name, or a dict with ``name`` and options. A model that takes a seed gets this one."""
    options: dict[str, Any] = dict(choice) if isinstance(choice, Mapping) else {"name": choice}
    found = registry.find(kind, name := options.pop("name", None))
    if "fit" in _REQUIRED[kind] and "seed" in found.options:
        options.setdefault("seed", seed)
    built = registry.create(kind, name, **options)
    _check_members(kind, built, f"{found.name!r} of {found.package}")
    return built


def model(surrogate: Any, seed: int = 0) -> Model:
    """A new `Model` of a `surrogate`: a name, a dict with ``name`` and options, or an instance.

    One that is given by name gets the `seed`, if it has such an option.
    """
    methods = Methods({"surrogate": record("surrogate", surrogate)}, {"surrogate": surrogate}, seed)
    return methods.surrogate(0).fresh()


def _check_members(kind: str, built: Any, name: str) -> None:
    if isinstance(built, type):
        raise GaleError(f"The {kind} must be an instance: write {built.__name__}().")
    is_composite = "attach" in _REQUIRED[kind]
    member, count = ("attach", 1) if is_composite else ("fit", 3 * hasattr(built, "uses"))
    taken = len(registry.parameters(getattr(built, member, None)))
    gone = {"surrogate": "set_extras", "modeller": "combine"}.get(kind, "set_coarse")
    if hasattr(built, gone) or (taken > count if is_composite else 0 < taken < count):
        raise GaleError(
            f"The {kind} {name} was written for the contract of an earlier GALE. Upgrade it; "
            "GALE's changelog has the steps."
        )
    for member in (k for k in _REQUIRED[kind] if not callable(getattr(built, k, None))):
        raise GaleError(
            f"The {kind} {built!r} has no method {member}(). Give a name, a dict with 'name' and "
            f"options, or an object with {' and '.join(_REQUIRED[kind])}."
        )


def _names(kind: str, suits: Callable[[Any], bool]) -> str:
    return ", ".join(c.name for c in registry.installed(kind) if suits(c.factory)) or "none"
