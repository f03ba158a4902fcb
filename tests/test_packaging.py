"""The layout's rules: what is listed, who may import whom, and what start-up loads."""

import ast
import re
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import gale
import pytest
from gale_plugin_cli import _EXTRAS

ROOT = Path(__file__).parents[1]
FOLDERS = {
    path.parent.name.replace("_", "-"): path.parent.relative_to(ROOT).as_posix()
    for path in ROOT.glob("plugins/*/*/pyproject.toml")
}
PLUGINS = sorted(FOLDERS)
HEAVY = {"scipy", "sklearn", "pandas", "matplotlib", "tensorflow", "GPy", "pygmo", "distributed"}
HEAVY |= {"dask", "onnx", "uqtestfuns", "openpyxl", "loky", "jinja2", "emcee", "pint", "bs4"}
HEAVY |= {"moocore"}
# The public modules of other plugins that a plugin may import.
BUILDS_ON = {
    "arrays": ["kriging"],
    "auto": ["kriging"],
    "auto_gp": ["kriging"],
    "batch": ["processes.tree"],
    "calibrate": ["cli", "kriging", "quantities", "tables"],
    "cli": ["driver", "driver.fields", "driver.scripts", "formulas", "guard", "tables"],
    "dgcn": ["kriging"],
    "driver": ["guard", "processes.tree", "processes.windows", "tables", "tables.suffixes"],
    "export": ["cli"],
    "fidelity": ["kriging"],
    "gek": ["kriging"],
    "gp": ["kriging"],
    "modes": ["kriging"],
    "nets": ["kriging"],
    "onnx": ["export"],
    "optimize": ["cli", "propagate", "quantities"],
    "peak": ["kriging"],
    "propagate": ["cli", "quantities"],
    "quantities": ["formulas"],
    "report": ["cli", "export", "quantities"],
    "svgp": ["kriging"],
}


def project(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())


def test_the_root_lists_every_plugin_once():
    root = project(ROOT)
    extras = {k: v for k, v in root["project"]["optional-dependencies"].items() if k != "dev"}
    everything = extras.pop("all")

    def reference(name):
        return f"gale-plugin-{name} @ {{root:uri}}/{FOLDERS[name]}"

    assert extras == {name: [reference(name)] for name in _EXTRAS}
    assert sorted(everything) == sorted(map(reference, extras))
    listed = sorted(root["project"]["dependencies"] + everything)
    assert listed == ["gale-core @ {root:uri}/core", *map(reference, PLUGINS)]
    assert set(root["tool"]["uv"]["sources"]) == {
        "gale-core",
        *(f"gale-plugin-{p}" for p in PLUGINS),
    }
    assert project(ROOT / "core")["project"]["version"] == gale.__version__


def test_no_folder_has_a_hyphen():
    # pip reads "a-b" as a name and a version, caches its wheel, and installs that ever after.
    assert not [folder for folder in FOLDERS.values() if "-" in Path(folder).name]


@pytest.mark.parametrize("folder", ["core", *sorted(FOLDERS.values())])
def test_a_package_declares_what_it_imports(folder, providers=packages_distributions()):  # noqa: B008
    table = project(ROOT / folder)["project"]
    required, for_commands = (
        {re.match(r"[\w-]+", entry)[0].lower() for entry in entries}
        for entries in (
            table["dependencies"],
            table.get("optional-dependencies", {}).get("command", []),
        )
    )
    (package,) = (ROOT / folder / "src").iterdir()
    assert (package / "py.typed").exists()
    imported = set()
    for file in package.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {(file.stem, alias.name.partition(".")[0]) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add((file.stem, node.module.partition(".")[0]))
    for file, module in imported:
        if module in {*sys.stdlib_module_names, package.name}:
            continue
        declared = required | for_commands if file == "_command" else required
        ours = {f"gale_plugin_{p.replace('-', '_')}": [f"gale-plugin-{p}"] for p in PLUGINS}
        ours["gale"] = ["gale-core"]
        names = ours.get(module) or providers.get(module, [module])
        assert declared & {name.lower() for name in names}, module


def test_the_core_imports_no_plugin_and_plugins_only_its_public_names(tmp_path):
    plugins = " ".join(f"\n    gale_plugin_{name.replace('-', '_')}" for name in PLUGINS)
    private = " ".join(f"\n    gale.{p.stem}" for p in ROOT.glob("core/src/gale/_[a-z]*"))
    shared = "".join(
        f"    gale_plugin_{name}{inner} -> gale_plugin_{module}\n"
        for name, modules in BUILDS_ON.items()
        for module in modules
        for inner in ("", ".**")
    )
    (tmp_path / ".importlinter").write_text(
        f"[importlinter]\nroot_packages =\n    gale{plugins}\n"
        f"[importlinter:contract:1]\nname = core\ntype = forbidden\nsource_modules = gale\n"
        f"forbidden_modules = {plugins}\n"
        f"[importlinter:contract:2]\nname = apart\ntype = independence\nmodules = {plugins}\n"
        f"unmatched_ignore_imports_alerting = none\nignore_imports =\n{shared}"
        f"[importlinter:contract:3]\nname = public\ntype = forbidden\nsource_modules = {plugins}\n"
        f"allow_indirect_imports = true\nforbidden_modules = {private}\n"
    )
    linter = Path(sysconfig.get_path("scripts"), "lint-imports")
    ended = subprocess.run([linter], cwd=tmp_path, capture_output=True, text=True)
    assert "3 kept, 0 broken" in ended.stdout, ended.stdout + ended.stderr


def test_each_folder_of_the_core_uses_only_those_before_it(tmp_path):
    layers = "running contracts study sampling modelling record space plugins".split()  # noqa: SIM905
    listed = "".join(f"\n    _{name}" for name in layers)
    (tmp_path / ".importlinter").write_text(
        "[importlinter]\nroot_package = gale\n[importlinter:contract:1]\nname = folders\n"
        f"type = layers\ncontainers = gale\nexhaustive = true\nlayers =\n"
        f"    testing | kit{listed}\n    _arguments\n    _arrays | _errors | _files\n"
    )
    linter = Path(sysconfig.get_path("scripts"), "lint-imports")
    ended = subprocess.run([linter], cwd=tmp_path, capture_output=True, text=True)
    assert "1 kept, 0 broken" in ended.stdout, ended.stdout + ended.stderr


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["--help"], ["status"]])
def test_start_up_loads_no_heavy_library(cli, arguments):
    gale.run(sum, [(0, 1)], budget=9, path="study.gale")
    command = [sys.executable, "-X", "importtime", "-m", "gale_plugin_cli", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    assert "gale" in loaded and not loaded & HEAVY
