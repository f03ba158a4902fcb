"""``gale init`` and ``gale new-plugin``."""

import re
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from string import Template
from typing import Annotated

import gale
import typer
from gale import kit

from gale_plugin_cli._console import say
from gale_plugin_cli._shell import quoted

# How to try a plugin of each kind. One that is left out is a key of study.toml.
_USES = {
    "learning_function": "Use it with `gale propagate --confirm 100 --learning-function $name`",
    "acquisition": "Compare it: `gale bench --quick --acquisition $name,guess`",
    "surrogate": "Compare it: `gale bench --quick --surrogate $name,gp`",
    "optimizer": "Try it: `gale bench --quick --optimizer $name`",
    "benchmark": "Try it: `gale bench --quick --benchmark $name`",
    "array_model": 'Select it in study.toml, for a curve or a vector: `model = "$name"`',
    "input_kind": 'Declare an input in study.toml: `{ kind = "$name", low = 0, high = 360 }`',
    "output_kind": 'Declare an output in study.toml: `{ kind = "$name" }`',
    "command": "Try it: `gale $name`",
    "exporter": "Try it: `gale export -o model.$name`",
}
_AS_A_KEY = 'Select it in study.toml: `$kind = "$name"`'
# The package that a kind's plugins depend on, and the module that has its check.
_HOMES = {
    "learning_function": ("gale-plugin-propagate", "gale_plugin_propagate"),
    "command": ("gale-plugin-cli", "gale.testing"),
    "exporter": ("gale-plugin-export", "gale_plugin_export"),
}


def init(folder: Annotated[Path, typer.Argument(help="Where to put it.")] = Path()) -> None:
    """Write a study.toml and a small model to start from."""
    file = folder if folder.suffix == ".toml" else folder / "study.toml"
    if file.parent.is_file():
        raise gale.GaleError(
            f"{file.parent} is a file. Give a folder for the new study, or none for this one. Then "
            "name your deck under `templates` in its study.toml."
        )
    _write({file: _template("study.toml"), file.with_name("model.py"): _template("model.py")})
    say(f"Wrote {file} and model.py. Try them, then put in your own inputs and simulator:")
    say(f"  gale check {quoted(file)}\n  gale run {quoted(file)}")


def new_plugin(
    name: Annotated[str, typer.Argument(help="The name by which users select it.")],
    kind: Annotated[str, typer.Option(help=f"One of: {', '.join(gale.kinds())}.")],
) -> None:
    """Write a plugin package that installs and passes its tests."""
    name = name.lower().removeprefix("gale-plugin-")
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name):
        raise gale.GaleError(
            f"{name!r} cannot name a package. Use letters, digits and hyphens, a letter first."
        )
    known = [each for each in gale.kinds() if _resource(f"{each}.py").is_file()]
    if (kind := kind.replace("-", "_")) not in known:
        raise gale.GaleError(f"--kind must be one of {', '.join(known)}, not {kind!r}.")
    words = re.split("[-_]", name)
    for taken in gale.installed(kind):
        if re.sub(r"[\W_]", "", taken.name.lower()) == "".join(words):
            raise gale.GaleError(f"{taken.package} has the {kind} {name!r}. Choose another name.")
    package, module = "gale-plugin-" + "-".join(words), "gale_plugin_" + "_".join(words)
    values = {"name": name, "kind": kind, "package": package, "module": module}
    values["imports"] = "import attrs\n" * kind.endswith("_kind")
    values["api"] = str(gale.API_VERSION)
    words += kind.split("_")
    values["Class"] = "_".join(words) if kind == "command" else "".join(map(str.title, words))
    values["base"], values["checks"] = _HOMES.get(kind, ("gale-core", "gale.testing"))
    values["use"] = Template(_USES.get(kind, _AS_A_KEY)).substitute(values)
    values["body"] = Template(_template(f"{kind}.py")).substitute(values).strip()
    files = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        f"src/{module}/__init__.py": "module.py",
        f"tests/test_{module}.py": "test.py",
    }
    _write({Path(package, k): Template(_template(v)).substitute(values) for k, v in files.items()})
    say(f"Wrote {package}. The method is in {package}/src/{module}/__init__.py. Next:")
    say(f"  pip install -e ./{package} pytest\n  pytest {package}")
    say(values["use"])


def _resource(name: str) -> Traversable:
    return resources.files("gale_plugin_cli") / "templates" / f"{name}.txt"


def _template(name: str) -> str:
    return _resource(name).read_text("utf-8")


def _write(files: dict[Path, str]) -> None:
    for path in files:
        if path.exists():
            raise gale.GaleError(f"{path} exists already. Move it, or use another name.")
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        kit.write_atomically(path, text)
