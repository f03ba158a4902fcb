"""The checks of kinds of input and output."""

import pickle
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from gale._space.inputs import Input
from gale._space.outputs import Curve, Output, Vector
from gale._study.study import Study, load
from gale.testing._checking import Farthest, builder, doing, require, require_array

_METHODS: dict[str, Any] = {"surrogate": "gp", "acquisition": Farthest()}


def check_input_kind(subject: Any, /, **options: Any) -> None:
    """Check its way into the unit cube and back, and that a study samples and stores it."""
    variable = builder("input_kind", subject, options or {"low": 1, "high": 9})()
    require(isinstance(variable, Input), "It must subclass gale.Real or another kind of input.")
    with doing("converting values"):
        values = variable.quantile(np.linspace(0.03, 0.97, 20))
        require_array(columns := variable.encode(values), (20, variable.width), "encode(values)")
        require(np.abs(columns - 0.5).max() <= 0.5 + 1e-9, "Its columns must be from 0 to 1.")
        require(np.allclose(variable.decode(columns), values), "decode must undo encode.")
        anywhere = variable.decode(np.random.default_rng(0).random((50, variable.width)))
        require(
            variable.holds(anywhere).all(), "decode must give a value for any point of the cube."
        )
    with doing("running a study"), tempfile.TemporaryDirectory() as folder:
        inputs = {"a": variable, "b": (0, 1)}
        with Study(inputs, path=Path(folder, "s.gale"), **_METHODS) as study:
            for _ in range(12):
                study.tell(trial := study.ask()[0], trial.params["b"] ** 2)
        _check_reopened(Path(folder, "s.gale"), "inputs", "a", variable)


def check_output_kind(subject: Any, /, values: Any = None, **options: Any) -> None:
    """Check that a study stores and reopens it.

    `values` are some that a simulator might give. By default they are random numbers of its size.
    """
    declared = builder("output_kind", subject, options)()
    require(
        isinstance(declared, Output | Vector | Curve), "It must subclass one of gale's outputs."
    )
    shape = (declared.size,) if declared.size else ()
    values = list(np.random.default_rng(0).random((6, *shape)) if values is None else values)
    with doing("converting values"):
        numbers = np.array([declared.numbers(value) for value in values], dtype=float)
        require_array(numbers, (len(values), *shape), "What numbers(value) gives for each")
        again = [declared.numbers(own) for own in numbers]
        require(np.allclose(again, numbers), "numbers must return its own results as they are.")
    with doing("storing them"), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "s.gale")
        with Study({"a": (0, 1)}, outputs={"y": declared}, path=path, **_METHODS) as study:
            study.add({"a": np.linspace(0, 1, len(values))}, {"y": values})
            require(np.allclose(study.results("y"), numbers), "The study holds other numbers.")
            require_array(study.predict([[0.4]], output="y"), (1, *shape), "The prediction")
        Study({"a": (0, 1)}, outputs={"y": declared}, path=path, budget=50, **_METHODS).close()
        _check_reopened(path, "declared", "y", declared)


def _check_reopened(path: Path, role: str, name: str, declared: Any) -> None:
    with load(path) as stored:
        require(
            getattr(stored, role)[name] == declared == pickle.loads(pickle.dumps(declared)),
            "It comes back changed. Make it a frozen attrs class whose fields are JSON data.",
        )
