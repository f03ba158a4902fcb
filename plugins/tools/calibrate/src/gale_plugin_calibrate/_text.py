"""A calibration as text for the terminal."""

from __future__ import annotations

import math

import numpy as np

from gale_plugin_calibrate._results import Calibration, Comparison


def text(fit: Calibration) -> str:
    rows = [["", "mean", "deviation", "95% interval", "best fit"]]
    for name, found in fit.inputs.items():
        size = max(abs(found.low), abs(found.high))
        digits = int(np.clip(math.log10(size / found.std) + 3, 3, 12)) if found.std else 6
        figures = found.mean, found.low, found.high, fit.best[name]
        mean, low, high, best = (_rounded(value, digits) for value in figures)
        label = name + f" [{found.unit}]" * bool(found.unit)
        rows.append([label, mean, _rounded(found.std, 2), f"{low} to {high}", best])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] * bool(fit.inputs)
    for name, shares in fit.choices.items():
        ranked = sorted(shares.items(), key=lambda pair: -pair[1])
        table.append(f"{name}: " + ", ".join(f"{label} {_percent(p)}" for label, p in ranked))
    verdict = {
        True: "The model explains the measurements.",
        False: "NO INPUTS EXPLAIN THE MEASUREMENTS, so the intervals are widened.",
        None: "DO NOT YET TRUST THIS ANSWER. The first note says why.",
    }[fit.consistent]
    made = f" It made {fit.runs} run{'s' * (fit.runs > 1)}." * bool(fit.runs)
    return "\n".join(
        [verdict + made, "", *table, "", *map(_output, fit.outputs, fit.outputs.values())]
    )


def _percent(share: float) -> str:
    """Samples cannot show that a value is certain, or impossible."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):.{max(digits, 7)}g}"


def _output(name: str, found: Comparison) -> str:
    count, residuals = len(found.measured), np.subtract(found.measured, found.fitted)
    residual, noise = (
        np.sqrt(np.mean(np.delete(values, found.outliers) ** 2))
        for values in (residuals, found.noise)
    )
    line = f"{name}: {count} measurement{'s' * (count > 1)}, "
    line += f"residual {residual:.2g}, noise {noise:.2g}"
    line += f", model's error {found.discrepancy:.2g}" * bool(found.discrepancy)
    if rows := [str(row) for row in dict.fromkeys(found.rows[k] for k in found.outliers)]:
        line += (
            f"; {len(found.outliers)} set aside, in row{'s' * (len(rows) > 1)} {', '.join(rows)}"
        )
        line += " (counted from 0)"
    return line
