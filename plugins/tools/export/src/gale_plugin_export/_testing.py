"""The conformance check of an exporter."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import gale
import numpy as np

from gale_plugin_export._graph import record


def check_exporter(
    subject: Any, /, predict: Callable[[bytes, gale.Array], Any] | None = None, **options: Any
) -> None:
    """Check that an exporter keeps to its contract. Call it from a plugin's tests.

    The exporter must return bytes that depend on the surrogate, and must not change the graph.

    Parameters
    ----------
    subject
        The name of an installed exporter, or a class or function that makes one.
    predict
        A function ``predict(content, X)`` that runs the exported file on the points `X`. If it is
        given, its results must equal the study's predictions, and be NaN outside the bounds.
    **options
        Passed to the exporter when it is made.

    Raises
    ------
    AssertionError
        If a check fails. The message says which.
    """
    named = isinstance(subject, str)
    exporter = gale.create("exporter", subject, **options) if named else subject(**options)
    contents, X = [], np.array([[0.3, 4.0], [0.8, 20.0]])
    for factor in (1, 2):
        graph = record(study := _study(factor))
        before = repr(graph.nodes), {key: a.tobytes() for key, a in graph.constants.items()}
        contents.append(content := exporter.write(graph, None))
        if not isinstance(content, bytes) or not content:
            raise AssertionError("write(graph, name) must return the file's bytes.")
        if before != (repr(graph.nodes), {key: a.tobytes() for key, a in graph.constants.items()}):
            raise AssertionError("write must not change the graph.")
        if predict and not np.allclose(predict(content, X), study.predict(X), rtol=1e-6):
            raise AssertionError("The file predicts other values than the study does.")
        if predict and not np.isnan(predict(content, X + 1)).all():
            raise AssertionError("The file gives numbers outside the bounds. Let NaN pass through.")
    if contents[0] == contents[1]:
        raise AssertionError("Two different surrogates give the same file. Write the constants.")


def _study(factor: float) -> gale.Study:
    inputs = {"a": (0, 1), "b": gale.Real(1, 100, log=True)}
    outputs: dict[str, Any] = {"y": gale.Output(), "twice": gale.Derived("2 * y + a")}
    study = gale.Study(inputs, outputs=outputs, surrogate="gp", acquisition="guess")
    for trial in study.ask(8):
        study.tell(trial, factor * np.sin(3 * trial.x[0]) + np.log(trial.x[1]))
    return study
