"""Pictures of a calibration."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import gale
import numpy as np

from gale_plugin_calibrate._results import Calibration, Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BLUE, _RED, _MOST_UNKNOWNS, _MOST_OUTPUTS, _POINTS = "#2166ac", "#b2182b", 12, 12, 1500
_MOST_LABELS = 8


def plot_pairs(study: gale.Study, fit: Calibration) -> Figure:
    """The samples of each pair of unknowns, and each one's histogram. Red marks the best fit."""
    from matplotlib.figure import Figure

    names = list(fit.samples)[:_MOST_UNKNOWNS]
    labels = {name: list(shares) for name, shares in fit.choices.items()}
    places, best, jitter = dict(fit.samples), dict(fit.best), np.random.default_rng(0).uniform
    for name, own in labels.items():
        places[name] = list(map(own.index, places[name])) + jitter(-0.3, 0.3, len(places[name]))
        best[name] = own.index(best[name])
    side = max(4.5, min(1.9 * len(names) + 0.6, 15))
    figure = Figure((side, side * 0.95), dpi=120, layout="constrained")
    grid: Any = figure.subplots(len(names), len(names), squeeze=False, sharex="col")
    for i, j in np.ndindex(grid.shape):
        axes, x, y = grid[i, j], names[j], names[i]
        if j > i:
            axes.remove()
            continue
        values = places[x]
        is_log = {k: _is_log(study, k, places[k]) for k in (x, y)}
        axes.set_xscale("log" if is_log[x] else "linear")
        if i == j:
            space = np.geomspace if is_log[x] else np.linspace
            bins = space(values.min(), values.max(), 36) if np.ptp(values) else 1
            bins = np.arange(len(labels[x]) + 1) - 0.5 if x in labels else bins
            axes.hist(values, bins, color=_BLUE, alpha=0.8)
            axes.axvline(best[x], color=_RED, linewidth=1)
            axes.set_yticks([])
        else:
            axes.plot(values[:_POINTS], places[y][:_POINTS], ".", color=_BLUE, ms=2, alpha=0.3)
            axes.plot(best[x], best[y], "+", color=_RED, ms=9, markeredgewidth=1.5)
            axes.set_yscale("log" if is_log[y] else "linear")
            axes.tick_params(labelleft=not j)
            if y in labels:
                _name_ticks(axes.yaxis, labels[y])
            if not j:
                axes.set_ylabel(_label(y, _unit(fit, y)), parse_math=False)
        if i == len(names) - 1:
            axes.set_xlabel(_label(x, _unit(fit, x)), parse_math=False)
        if x in labels:
            _name_ticks(axes.xaxis, labels[x])
        elif not is_log[x]:
            axes.locator_params(axis="x", nbins=3)
        _tidy(axes)
    _title(figure, fit)
    return figure


def plot_fit(study: gale.Study, fit: Calibration) -> Figure:
    """Each output's measurements over the fitted 95% band, and below that the residuals."""
    from matplotlib.figure import Figure

    shown = list(fit.outputs.items())[:_MOST_OUTPUTS]
    columns = min(len(shown), 2 if any(len(c.measured) > 3 for _, c in shown) else 4)
    rows = -(-len(shown) // columns)
    width = 6.4 if columns == 1 else 10.4 / max(columns, 2 if columns < 3 else 4) * columns
    figure = Figure((width, 4.6 * rows), dpi=120, layout="constrained")
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[2.4, 1] * rows)
    for number, (name, comparison) in enumerate(shown):
        top = figure.add_subplot(grid[number // columns * 2, number % columns])
        bottom = figure.add_subplot(grid[number // columns * 2 + 1, number % columns], sharex=top)
        _compare(top, bottom, study, name, comparison)
        if not number or comparison.outliers:
            top.legend(frameon=False, fontsize=8)
    _title(figure, fit)
    return figure


def _compare(top: Any, bottom: Any, study: gale.Study, name: str, found: Comparison) -> None:
    x, label, is_log, groups = _layout(study, name, found)
    measured, noise, fitted, low, high = (
        np.array(v) for v in (found.measured, found.noise, found.fitted, found.low, found.high)
    )
    for number, (words, rows) in enumerate(groups.items()):
        colour = f"C{number % 10}" if len(groups) > 1 else _BLUE
        first = "_" * bool(number or len(groups) > 1)
        if label and len(rows) > 2:
            band = x[rows], low[rows], high[rows]
            top.fill_between(*band, color=colour, alpha=0.3, linewidth=0, label=f"{first}95% band")
            top.plot(x[rows], fitted[rows], color=colour, linewidth=1, label=f"{first}best fit")
        else:
            top.vlines(
                x[rows], low[rows], high[rows], colour, lw=14, alpha=0.3, label=f"{first}95% band"
            )
            top.plot(x[rows], fitted[rows], "_", color=colour, ms=14, label=f"{first}best fit")
        style = {"color": colour if len(groups) > 1 else "black", "ms": 3 if len(x) > 40 else 5}
        words = words if len(groups) <= 10 else "_"
        rows = rows[~np.isin(rows, found.outliers)]
        bars = noise[rows] if len(x) <= 40 else None
        top.errorbar(x[rows], measured[rows], bars, fmt=".", elinewidth=0.8, label=words, **style)
        bottom.plot(x[rows], ((measured - fitted) / noise)[rows], ".", **style)
    _mark_outliers(top, x, found)
    bottom.axhspan(-2, 2, color="0.92", zorder=0)
    bottom.axhline(0, color="0.5", linewidth=0.8, zorder=1)
    top.set_ylabel(_label(name, study.declared[name].unit), parse_math=False)
    top.tick_params(labelbottom=False)
    bottom.set(xscale="log" if is_log else "linear", ylabel="residual ÷ noise")
    bottom.set_xlabel(label or "measurement" * (len(x) > 1), parse_math=False)
    if not label:
        bottom.set(xticks=x if 1 < len(x) <= 12 else [], xlim=(x.min() - 0.7, x.max() + 0.7))
    _tidy(top)
    _tidy(bottom)


def _mark_outliers(axes: Any, x: gale.Array, found: Comparison) -> None:
    """One that is off the scale of the others is drawn at the edge, with its value."""
    low, high = axes.get_ylim()
    for number, k in enumerate(found.outliers):
        y = float(np.clip(found.measured[k], low, high))
        axes.plot(x[k], y, "x", color=_RED, clip_on=False, label="_" * bool(number) + "set aside")
        if len(found.outliers) <= _MOST_LABELS:
            words = f"row {found.rows[k]}: {found.measured[k]:.4g}"
            axes.annotate(
                words,
                (x[k], y),
                (6, 0),
                textcoords="offset points",
                color=_RED,
                size=8,
                va="center",
            )
    axes.set_ylim(low, high)


def _layout(
    study: gale.Study, name: str, found: Comparison
) -> tuple[gale.Array, str, bool, dict[str, gale.Array]]:
    """What it is drawn along, with its label and scale; and the rows of each line, in order."""
    declared: Any = study.declared[name]
    others = {k: v for k, v in found.conditions.items() if len(set(v)) > 1}
    numeric = [k for k in others if not isinstance(study.inputs[k], gale.Choice)]
    x, label, is_log = np.arange(1, len(found.measured) + 1), "", False
    if found.places is not None:
        x = np.array(found.places)
        if isinstance(declared, gale.Curve):
            label, is_log = declared.axis or "place", declared.log
    elif numeric:
        along = max(numeric, key=lambda k: len(set(others[k])))
        x, unit = np.array(others.pop(along)), getattr(study.inputs[along], "unit", None)
        label, is_log = _label(along, unit), _is_log(study, along, x)
    groups: dict[str, list[int]] = {}
    for row in np.argsort(x, kind="stable"):
        parts = (
            f"{k} {v[row]:.4g}" if k in numeric else f"{k} {v[row]}" for k, v in others.items()
        )
        groups.setdefault(", ".join(parts).replace("$", r"\$") or "measured", []).append(int(row))
    return x, label, is_log, {words: np.array(rows) for words, rows in groups.items()}


def _is_log(study: gale.Study, name: str, values: gale.Array) -> bool:
    return bool(getattr(study.inputs[name], "log", False) and values.max() > 10 * values.min())


def _name_ticks(axis: Any, labels: list[Any]) -> None:
    axis.set_ticks(range(len(labels)), list(map(str, labels)), parse_math=False)


def _unit(fit: Calibration, name: str) -> str | None:
    return fit.inputs[name].unit if name in fit.inputs else None


def _label(name: str, unit: str | None) -> str:
    return name + f" [{unit}]" * bool(unit)


def _tidy(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(8)


def _title(figure: Figure, fit: Calibration) -> None:
    if not fit.consistent:
        is_wrong = fit.consistent is False
        words = "No inputs explain the measurements" if is_wrong else "Do not yet trust this answer"
        figure.suptitle(words, color=_RED, fontsize=11)
