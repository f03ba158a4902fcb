"""The runs of a comparison, and the tables made from them."""

from __future__ import annotations

import csv
import io
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from gale import kit

from gale_plugin_bench import _metrics
from gale_plugin_bench._protocol import Protocol
from gale_plugin_bench._run import Run


@attrs.frozen
class Results:
    """All runs of a comparison, failed ones included."""

    runs: list[Run]
    protocol: Protocol

    def rows(self, target: float = 0.9) -> list[dict[str, Any]]:
        """One row a run. Ranks are among the methods on the same benchmark and repetition.

        A failed run has no scores, and ranks last.
        """
        rows = [_row(run, target) for run in self.runs]
        contests = defaultdict(list)
        for row in rows:
            contests[row["benchmark"], row["repetition"]].append(row)
        for rivals in contests.values():
            for score in ("best_r2", "r2_area"):
                values = np.array([-np.inf if row["error"] else row[score] for row in rivals])
                for row, rank in zip(rivals, _metrics.ranks(values), strict=True):
                    row[f"rank_{score}"] = float(rank)
        return rows

    def summary(self, target: float = 0.9) -> list[dict[str, Any]]:
        """One row a method, best R²_Area first: means, and their standard errors as ``*_se``.

        ``runs_to_target`` is the mean over the ``reached`` runs that got there.
        """
        groups = defaultdict(list)
        for row in self.rows(target):
            groups[row["surrogate"], row["acquisition"]].append(row)
        table = []
        for (surrogate, acquisition), rows in groups.items():
            line: dict[str, Any] = {"surrogate": surrogate, "acquisition": acquisition}
            line |= {"runs": len(rows), "failed": sum(bool(row["error"]) for row in rows)}
            for key in ("best_r2", "final_r2", "r2_area", "rank_best_r2", "rank_r2_area"):
                line[key], line[f"{key}_se"] = _mean([row[key] for row in rows])
            line["reached"] = sum(row["runs_to_target"] is not None for row in rows)
            for key in ("runs_to_target", "fit_seconds", "propose_seconds"):
                line[key] = _mean([row[key] for row in rows])[0]
            table.append(line)
        return sorted(table, key=lambda line: -(line["r2_area"] or 0))

    def save(self, folder: str | os.PathLike[str], target: float = 0.9) -> None:
        """Write summary.csv, runs.csv and the paper's figures."""
        from gale_plugin_bench._figures import figures

        path = Path(folder)
        path.mkdir(parents=True, exist_ok=True)
        conditions = {"target": target, **attrs.asdict(self.protocol)}
        _write_csv(path / "summary.csv", [line | conditions for line in self.summary(target)])
        _write_csv(path / "runs.csv", self.rows(target))
        for name, figure in figures([run for run in self.runs if run.error is None]):
            figure.savefig(picture := io.BytesIO(), format="png", dpi=100)
            kit.write_atomically(path / f"{name}.png", picture.getvalue())


def _row(run: Run, target: float) -> dict[str, Any]:
    row = {
        key: getattr(run, key) for key in ("surrogate", "acquisition", "benchmark", "repetition")
    }
    good = run.error is None
    return row | {
        "best_r2": max(run.r2) if good else None,
        "final_r2": run.r2[-1] if good else None,
        "r2_area": run.area if good else None,
        "runs_to_target": run.runs_to(target) if good else None,
        "fit_seconds": float(np.median(run.fit_seconds)) if good else None,
        "propose_seconds": float(np.median(run.propose_seconds or 0)) if good else None,
        "error": run.error,
    }


def _mean(values: Sequence[float | None]) -> tuple[float | None, float | None]:
    known = [value for value in values if value is not None]
    error = float(np.std(known, ddof=1)) / len(known) ** 0.5 if len(known) > 1 else None
    return (float(np.mean(known)) if known else None), error


def _write_csv(path: Path, rows: list[dict[str, Any]]) -> None:
    writer = csv.writer(table := io.StringIO(), lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows([_cell(value) for value in row.values()] for row in rows)
    kit.write_atomically(path, table.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        return f"'{value}"  # or a spreadsheet would take it for a formula
    return f"{value:.7g}" if isinstance(value, float) else value
