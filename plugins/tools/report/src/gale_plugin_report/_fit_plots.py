"""Plots of how well a study has done, and where it ran."""

from __future__ import annotations

from collections.abc import Sequence

import gale
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gale_plugin_report import _axes, _ranges
from gale_plugin_report._axes import BLUE, GREY
from gale_plugin_report._ranges import output_name

_MOST_DOTS, _MOST_AS_SHAPES = 5000, 500


def accuracy(study: gale.Study, output: str | None = None) -> Figure:
    """Plot the estimated RMSE against the number of results.

    Parameters
    ----------
    study
        A study that has results.
    output
        The output's name; by default the first.

    Returns
    -------
    matplotlib.figure.Figure
        The plot. Write it to a file with ``savefig``.
    """
    name = output_name(study, output, field=True)
    history = study.history() | {len(study.X): study.accuracy()}
    errors = {runs: each[name].rmse for runs, each in sorted(history.items()) if name in each}
    errors = {runs: error for runs, error in errors.items() if np.isfinite(error)}
    figure, (axes,) = _axes.panels()
    axes.plot(list(errors), list(errors.values()), ".-", color=BLUE)
    axes.set(
        xlabel="results", ylabel=f"estimated RMSE of {_axes.label(name, study.declared[name])}"
    )
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    if errors and all(error > 0 for error in errors.values()):
        _axes.log_axis(axes, "y", min(errors.values()), max(errors.values()))
    axes.grid(alpha=0.25)
    return figure


def predictions(study: gale.Study, output: str | None = None) -> Figure:
    """Plot each result against its prediction from the other runs.

    Of a long array, a random sample of the values is shown.

    Parameters
    ----------
    study
        A study that has results.
    output
        The output's name; by default the first.

    Returns
    -------
    matplotlib.figure.Figure
        The plot. Write it to a file with ``savefig``.
    """
    name = output_name(study, output, field=True)
    decades, text = _ranges.log_range(study, name), _axes.label(name, study.declared[name])
    kept = np.s_[:, 0] if study.declared[name].figures else np.s_[:]
    actual, predicted = study.results(name)[kept].ravel(), study.out_of_sample(name)[kept].ravel()
    if len(actual) > _MOST_DOTS:
        some = np.random.default_rng(0).choice(len(actual), _MOST_DOTS, replace=False)
        actual, predicted = actual[some], predicted[some]
    known = np.isfinite(actual) & np.isfinite(predicted)
    actual, predicted = (_axes.shown(values[known], decades) for values in (actual, predicted))
    figure, (axes,) = _axes.panels()
    if known.any():
        ends = [min(actual.min(), predicted.min()), max(actual.max(), predicted.max())]
        axes.plot(ends, ends, color=GREY, linewidth=1)
    is_crowded = len(actual) > _MOST_AS_SHAPES
    size = 5 if is_crowded else 16
    axes.scatter(actual, predicted, size, BLUE, alpha=0.7, linewidths=0, rasterized=is_crowded)
    _axes.output_axis(axes, "x", f"simulated {text}", decades)
    _axes.output_axis(axes, "y", "predicted from the other runs", decades)
    return figure


def samples(study: gale.Study, inputs: Sequence[str] | None = None) -> Figure:
    """Plot where the runs lie, and which failed, with a panel for each two inputs.

    Parameters
    ----------
    study
        A study that has results.
    inputs
        The names of the inputs to show; by default all.

    Returns
    -------
    matplotlib.figure.Figure
        The plot. Write it to a file with ``savefig``.
    """
    names = _ranges.input_names(study, inputs)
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
