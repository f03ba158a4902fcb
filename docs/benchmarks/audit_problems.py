"""Cheap problems with a known truth, which cross kinds of input, kinds of output and shapes.

A problem is a function of a point `u` in the unit cube. Each input turns one axis of that cube into
the user's values, and each kind of output wraps the function in a simulator whose output is y.
"""

import attrs
import gale
import numpy as np

INPUTS = {
    "real": gale.Real(2, 10),
    "log": gale.Real(0.01, 100, log=True),
    "step": gale.Real(0, 5, step=0.25),
    "values": gale.Ordered([2, 3, 4, 6, 8, 10]),
    "integer": gale.Integer(1, 12),
    "choice": gale.Choice(["p", "q", "r"]),
    "constrained": gale.Real(2, 10),
    "wide": gale.Real(100, 50_000),
}
OUTPUTS = [
    "plain",
    "noisy",
    "optional",
    "failing",
    "curve",
    "derived",
    "peak",
    "levels",
    "gradients",
]
SHAPES = ["smooth", "kinked", "stepped", "resonant", "symmetric"]
# The seeds from 1,000 on have these shapes too. Nothing is mended against those from SET_ASIDE on.
NEW_SHAPES, SET_ASIDE = ["wavy", "steep"], 1075
FOR_DECISIONS = 1264
# The seeds from COMBINED on have these outputs alone.
WITH_LEVELS, COMBINED = ["levels and gradients", "levels and peak"], 2000
GRID, NOISE = np.linspace(0, 1, 21), 0.02
RUNS_PER_INPUT = {"small": 8, "full": 20}


@attrs.frozen
class Problem:
    """Its inputs are a, which is real, then b, which has the `kind`, and perhaps c."""

    seed: int
    kind: str
    output: str
    shape: str
    size: str
    dimension: int

    @classmethod
    def numbered(cls, seed):
        """The lists' lengths have no common factor, so seeds in a row cross every pair in turn."""
        shapes = SHAPES + NEW_SHAPES * (seed >= 1000)
        rng = np.random.default_rng([seed, 0])
        kinds = list(INPUTS)[seed % 8], OUTPUTS[seed % 9], shapes[seed % len(shapes)]
        if seed >= COMBINED:
            kinds = kinds[0], WITH_LEVELS[(seed + seed // 8) % 2], kinds[2]
        return cls(seed, *kinds, ("small", "full")[rng.integers(2)], int(rng.integers(2, 4)))

    @property
    def inputs(self):
        every = {"a": INPUTS["real"], "b": INPUTS[self.kind], "c": INPUTS["real"]}
        return dict(list(every.items())[: self.dimension])

    def study(self):
        inputs, outputs = self.inputs, {"y": gale.Output()}
        options = {"budget": RUNS_PER_INPUT[self.size] * self.dimension, "seed": self.seed}
        if "levels" in self.output:
            inputs |= {"mesh": gale.Fidelity(["coarse", "fine"], cost=[1, 5])}
            options = {"max_cost": 5 * options["budget"], "seed": self.seed}
        if self.output == "optional":
            outputs = {"y": gale.Output(optional=True), "z": gale.Output()}
        elif self.output == "curve":
            outputs = {"v": gale.Curve(GRID), "y": gale.Derived("max(v)")}
        elif self.output == "derived":
            outputs = {"s": gale.Output(), "t": gale.Output(), "y": gale.Derived("max(s, t)")}
        elif "gradients" in self.output:
            outputs = {"y": gale.Output(gradient=True)}
        constraints = ["a + b < 17"] * (self.kind == "constrained")
        return gale.Study(inputs, outputs=outputs, constraints=constraints, **options)

    def unit(self, x):
        """Columns of the user's values as rows of the cube."""
        found = []
        for name, variable in self.inputs.items():
            column = np.atleast_1d(x[name])
            if isinstance(variable, gale.Choice):
                found.append(np.array([0.9, 0.1, 0.55])[np.searchsorted(variable.choices, column)])
                continue
            scale = np.log if getattr(variable, "log", False) else np.positive
            low, high = scale(variable.low), scale(variable.high)
            found.append((scale(column.astype(float)) - low) / (high - low))
        return np.column_stack(np.broadcast_arrays(*found))

    def response(self, u, case=0):
        """Of about unit size. Each `case` is another of the same shape."""
        rng = np.random.default_rng([self.seed, 1, case])
        slopes, waves, along = rng.normal(size=(3, self.dimension))
        slopes[0] = np.copysign(1 + abs(slopes[0]), slopes[0])
        v = u - 0.5
        if self.shape == "symmetric":
            v = np.column_stack([4 * v[:, 0] ** 2 - 0.5, v[:, 1:]])
        smooth = v @ slopes + 0.4 * np.sin(2.5 * v @ waves + rng.uniform(0, 6)) + v[:, 0] * v[:, 1]
        across = v @ along / np.linalg.norm(along) - rng.uniform(-0.2, 0.2)
        feature = {
            "kinked": 2 * np.abs(across),
            "stepped": 0.6 * (across > 0),
            "resonant": 1 / np.hypot(1, across / 0.04),
            "wavy": 0.3 * np.sin(14 * across),
            "steep": 0.3 * np.exp(5 * across),
        }
        return 3 + smooth + feature.get(self.shape, 0)

    def values(self, u):
        """Those of which y is the largest."""
        if self.output == "curve":
            return self.response(u)[:, None] - 2 * (GRID - 0.2 - 0.6 * u[:, :1]) ** 2
        cases = {"derived": 2, "peak": 4}.get(self.output.split()[-1], 1)
        return np.column_stack([self.response(u, case) for case in range(cases)])

    def truth(self, x):
        """y without noise. It is NaN where a run fails or lacks it."""
        u = self.unit(x)
        has_gap = self.output in ("optional", "failing")
        return np.where(has_gap & (u[:, 0] - u[:, -1] > 0.6), np.nan, self.values(u).max(axis=1))

    def run_trial(self, trial):
        x = trial.params
        (y,), (values,) = self.truth(x), self.values(u := self.unit(x))
        if self.output == "noisy":
            return y + NOISE * np.random.default_rng([self.seed, 2, trial.id]).normal()
        if x.get("mesh") == "coarse":
            y, values = self._result(x), 0.8 * values + 0.3 * np.sin(2 * u.sum())
        if "gradients" in self.output:
            numeric = [name for name in x if x[name] != str(x[name])]
            return {"y": y} | {f"y/{name}": self._slope(x, name) for name in numeric}
        named = {"optional": {"y": y, "z": u.sum()}, "curve": {"v": values}}
        named |= {"derived": dict(zip("st", values, strict=False)), "peak": {"y": y, "y[]": values}}
        return named.get(self.output.split()[-1], y)

    def _result(self, x):
        (y,) = self.truth(x)
        return 0.8 * y + 0.3 * np.sin(2 * self.unit(x).sum()) if x.get("mesh") == "coarse" else y

    def _slope(self, x, name):
        step = 1e-6 * (abs(x[name]) or 1)
        low, high = (self._result(x | {name: x[name] + k * step}) for k in (-1, 1))
        return (high - low) / (2 * step)

    def sample(self, count, rng):
        """Random feasible designs, as columns."""
        x = {name: _drawn(variable, count, rng) for name, variable in self.inputs.items()}
        kept = x["a"] + x["b"] < 17 if self.kind == "constrained" else np.ones(count, bool)
        return {name: column[kept] for name, column in x.items()}


def _drawn(variable, count, rng):
    if isinstance(variable, gale.Choice | gale.Ordered):
        return rng.choice(getattr(variable, "choices", None) or variable.values, count)
    if step := 1 if isinstance(variable, gale.Integer) else variable.step:
        return rng.choice(np.arange(variable.low, variable.high + step / 2, step), count)
    # A tenth lie on a bound, as optima do.
    u, low, high = np.clip(rng.uniform(-0.05, 1.05, count), 0, 1), variable.low, variable.high
    return low * (high / low) ** u if variable.log else low + u * (high - low)
