"""The report's plots. Each takes a study and returns a Matplotlib figure.

`output` is an output's name; by default the first.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gale
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.stats import qmc

from gale_plugin_report import _axes, _ranges
from gale_plugin_report._axes import BLUE, GREEN, GREY, ORANGE, literal
from gale_plugin_report._ranges import of_output, output_name, positions
from gale_plugin_report._sensitivity import is_reliable, sobol_indices

__all__ = ["accuracy", "effects", "predictions", "samples", "sensitivity", "step", "surface"]

_MOST_BARS = 20
_LARGEST = 1e100  # an axis cannot reach the 1e308 that some solvers give for no result


def accuracy(study: gale.Study, output: str | None = None) -> Figure:
    """The estimated RMSE against the number of results."""
    name = output_name(study, output)
    history = study.history() | {len(study.y): study.accuracy()}
    errors = {runs: each[name].rmse for runs, each in sorted(history.items()) if name in each}
    figure, (axes,) = _axes.panels()
    axes.plot(list(errors), list(errors.values()), ".-", color=BLUE)
    axes.set(xlabel="results", ylabel=f"estimated RMSE of {literal(name)}")
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    if errors and all(error > 0 for error in errors.values()):
        _axes.log_axis(axes, "y", min(errors.values()), max(errors.values()))
    axes.grid(alpha=0.25)
    return figure


def predictions(study: gale.Study, output: str | None = None) -> Figure:
    """Each result against what the other runs predict for it."""
    name = output_name(study, output)
    actual, predicted = (of_output(study, name, v) for v in (study.y, study.out_of_sample()))
    actual = np.clip(actual, -_LARGEST, _LARGEST)
    figure, (axes,) = _axes.panels()
    axes.axline((actual.mean(), actual.mean()), slope=1, color=GREY, linewidth=1)
    axes.scatter(actual, predicted, 16, BLUE, alpha=0.7, linewidths=0)
    axes.set(xlabel=f"simulated {literal(name)}", ylabel="predicted from the other runs")
    return figure


def sensitivity(study: gale.Study, output: str | None = None) -> Figure:
    """The Sobol indices of the most influential inputs."""
    name = output_name(study, output)
    ranked = sorted(sobol_indices(study, name).items(), key=lambda item: item[1][1])[-_MOST_BARS:]
    first, total = np.array([pair for _, pair in ranked]).T
    figure, (axes,) = _axes.panels(size=(4.6, max(3.3, 1 + 0.22 * len(ranked))))
    axes.barh(range(len(ranked)), first, 0.7, color=BLUE, label="alone")
    axes.barh(range(len(ranked)), total - first, 0.7, first, color=ORANGE, label="with others")
    axes.set_yticks(range(len(ranked)), [literal(key) for key, _ in ranked])
    axes.set(xlabel=f"share of the variance of {literal(name)}", xlim=(0, 1))
    if not is_reliable(study.accuracy()[name]):
        axes.set_title(
            "Unreliable: the surrogate is poor or untested", color=_axes.RED, fontsize=10
        )
    _axes.legend(figure, axes)
    return figure


def effects(
    study: gale.Study, output: str | None = None, inputs: Sequence[str] | None = None
) -> Figure:
    """Each input's effect, averaged over the others, with the average 95% interval."""
    name, names = output_name(study, output), _inputs(study, inputs)
    others = _ranges.spread(study, qmc.Sobol(len(study.inputs), rng=0).random(64))
    size = (3.4, 2.5) if len(study.inputs) > 1 else (4.6, 3.3)
    figure, panels = _axes.panels(len(names), size, sharey=True)
    for axes, key in zip(panels, names, strict=True):
        variable = study.inputs[key]
        values = _ranges.sweep(variable, 120 if len(study.inputs) == 1 else 33)
        points = {k: np.tile(v, len(values)) for k, v in others.items()} | {key: values.repeat(64)}
        mean, std = (
            of_output(study, name, a).reshape(-1, 64).mean(axis=1)
            for a in _ranges.predict(study, points, return_std=True)
        )
        _band(axes, variable, values, mean, std)
        _axes.input_axis(axes, "x", key, variable)
        axes.set_ylabel(literal(name))
    return figure


def surface(
    study: gale.Study, output: str | None = None, inputs: Sequence[str] | None = None
) -> Figure:
    """The prediction over two inputs, by default the most influential, with the rest mid-range."""
    name = output_name(study, output)
    if inputs is None:
        indices = sobol_indices(study, name)
        inputs = sorted(indices, key=lambda key: -indices[key][1])[:2]
    names = _inputs(study, inputs)
    if len(names) != 2:
        raise gale.GaleError("A surface needs two inputs. For one, use effects or step.")
    figure, (axes,) = _axes.panels()
    mean = of_output(study, name, _ranges.predict(study, _plane(study, names)))
    _shade(axes, study, names, mean, literal(name))
    return figure


def samples(study: gale.Study, inputs: Sequence[str] | None = None) -> Figure:
    """Where the runs were placed, and which failed, over the inputs two by two."""
    names = _inputs(study, inputs)
    pairs = [names[i : i + 2] for i in range(0, len(names), 2)]
    figure, panels = _axes.panels(len(pairs))
    for axes, pair in zip(panels, pairs, strict=True):
        _axes.mark_runs(axes, study, pair)
        axes.set_ylabel("run")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        for which, key in zip("xy", pair, strict=False):
            _axes.input_axis(axes, which, key, study.inputs[key])
    _axes.legend(figure, panels[0])
    return figure


def step(study: gale.Study, output: str | None = None) -> Figure:
    """For one or two inputs: the model, its uncertainty, the runs, and the acquisition."""
    name, names = output_name(study, output), list(study.inputs)
    if len(names) > 2:
        raise gale.GaleError(f"step shows one or two inputs, not {len(names)}. Use surface.")
    points = _plane(study, names)
    mean, std = (of_output(study, name, a) for a in _ranges.predict(study, points, return_std=True))
    worth = study.acquisition_values(points)
    if len(names) == 2:
        figure, panels = _axes.panels(3)
        maps = {literal(name): mean, "standard deviation": std, "acquisition": worth}
        for axes, (label, values) in zip(panels, maps.items(), strict=True):
            _shade(axes, study, names, values, label)
            _axes.mark_runs(axes, study, names)
        _axes.legend(figure, panels[0])
        return figure
    figure = Figure((7, 4.6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    variable, values = study.inputs[names[0]], points[names[0]]
    _band(top, variable, values, mean, std)
    runs = positions(variable, study.X[:, 0])
    top.scatter(runs, of_output(study, name, study.y), 18, "black", label="runs", zorder=3)
    bottom.fill_between(positions(variable, values), worth, color=GREEN, alpha=0.5)
    top.set_ylabel(literal(name))
    bottom.set(ylabel="acquisition", yticks=[])
    _axes.input_axis(bottom, "x", names[0], variable)
    _axes.legend(figure, top)
    return figure


def _inputs(study: gale.Study, names: Sequence[str] | None) -> list[str]:
    if unknown := [name for name in names or () if name not in study.inputs]:
        raise gale.GaleError(
            f"There is no input {unknown[0]!r}. The inputs are {list(study.inputs)}."
        )
    return list(names or study.inputs)


def _sweeps(study: gale.Study, names: Sequence[str]) -> list[Any]:
    return [_ranges.sweep(study.inputs[key], 50 if len(names) > 1 else 500) for key in names]


def _plane(study: gale.Study, names: Sequence[str]) -> _ranges.Columns:
    mesh = [axis.ravel() for axis in np.meshgrid(*_sweeps(study, names))]
    middle = _ranges.spread(study, np.full((len(mesh[0]), len(study.inputs)), 0.5))
    return middle | dict(zip(names, mesh, strict=True))


def _band(axes: Axes, variable: Any, values: Any, mean: gale.Array, std: gale.Array) -> None:
    x = positions(variable, values)
    if isinstance(variable, gale.Real):
        low, high = mean - 1.96 * std, mean + 1.96 * std
        axes.plot(x, mean, color=BLUE, label="prediction")
        axes.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0, label="95% interval")
    else:
        axes.errorbar(x, mean, 1.96 * std, fmt="o", color=BLUE, capsize=3, label="prediction")


def _shade(
    axes: Axes, study: gale.Study, names: Sequence[str], values: gale.Array, label: str
) -> None:
    variables = [study.inputs[key] for key in names]
    x, y = map(positions, variables, _sweeps(study, names))
    z = values.reshape(len(y), len(x))
    smooth = all(isinstance(variable, gale.Real) for variable in variables)
    shading = axes.contourf(x, y, z, 14) if smooth else axes.pcolormesh(x, y, z, rasterized=True)
    axes.figure.colorbar(shading, ax=axes, label=label)
    for which, key, variable in zip("xy", names, variables, strict=True):
        _axes.input_axis(axes, which, key, variable)
