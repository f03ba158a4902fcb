"""Samples a density on the unit cube by tempering, with emcee's ensemble moves.

The walkers follow start^(1 − power) × density^power. The power rises from 0 to 1, and they are
resampled and moved at each step, so that separate modes keep their shares.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import attrs
import gale
import numpy as np
from gale import Array, kit

_KEPT_SHARE, _MOST_POWERS = 0.5, 150
_STEPS_IN_A_ROUND, _MOST_ROUNDS = 25, 8
# Two populations agree if their means are within this many deviations, and their spreads as near.
_AGREEMENT = 0.2

Density = Callable[[Array], Array]


class Start(Protocol):
    dimension: int

    def sample(self, count: int, rng: np.random.Generator) -> Array: ...

    def log_density(self, u: Array) -> Array: ...


@attrs.frozen(eq=False)
class Walkers:
    u: Array
    log_likelihood: Array


def tempered(density: Density, start: Start, count: int, rng: np.random.Generator) -> Walkers:
    """Quick, with few moves, and not checked."""
    from scipy.optimize import brentq

    u = start.sample(4 * count, rng)
    walkers, power = Walkers(u, density(u)), 0.0
    if not (finite := np.isfinite(walkers.log_likelihood)).any():
        raise gale.GaleError(
            "No values of the unknowns keep to the constraints and have a prediction for every "
            "measurement. Check the conditions, or make more runs."
        )
    walkers = Walkers(u[finite], walkers.log_likelihood[finite])
    for turn in range(_MOST_POWERS):
        gaps = walkers.log_likelihood - start.log_density(walkers.u)
        gaps -= gaps.max()

        def surplus(log_rise: float, gaps: Array = gaps) -> float:
            weights = np.exp(np.exp(log_rise) * gaps)
            return float(
                weights.sum() ** 2 / (weights @ weights) - _KEPT_SHARE * min(count, len(gaps))
            )

        is_last = surplus(np.log(1 - power)) >= 0 or turn == _MOST_POWERS - 1
        rise = 1 - power if is_last else np.exp(brentq(surplus, -700, np.log(1 - power), xtol=0.01))
        edges = np.cumsum(np.exp(rise * gaps))
        picked = rng.permutation(
            np.searchsorted(edges, (np.arange(count) + 0.5) / count * edges[-1])
        )
        power, walkers = power + rise, Walkers(walkers.u[picked], walkers.log_likelihood[picked])
        walkers = _moved(density, start, power, walkers, 3 + start.dimension + 5 * is_last, rng)[-1]
        if is_last or power >= 1:
            break
    return walkers


@kit.progress("sampling the posterior")
def checked(
    density: Density,
    start: Start,
    watched: int,
    count: int,
    rng: np.random.Generator,
    is_slow: bool = False,
) -> tuple[Walkers, bool]:
    """`count` samples from two independent populations, and whether the sampler has converged.

    It has if they agree in the first `watched` coordinates, and no longer change. A density
    that `is_slow` gets half the walkers and rounds.
    """
    walkers = int(np.clip(60 * start.dimension, 400, 800)) // (1 + is_slow)
    pair = [tempered(density, start, walkers, rng) for _ in range(2)]
    for _ in range(_MOST_ROUNDS // (1 + is_slow)):
        chains = [_moved(density, start, 1.0, each, _STEPS_IN_A_ROUND, rng) for each in pair]
        before, pair = np.vstack([each.u for each in pair]), [chain[-1] for chain in chains]
        first, second = (np.vstack([each.u for each in chain])[:, :watched] for chain in chains)
        is_steady = _agree(before[:, :watched], np.vstack([each.u for each in pair])[:, :watched])
        if converged := is_steady and _agree(first, second):
            break
    steps = np.linspace(_STEPS_IN_A_ROUND - 1, 0, -(-count // (2 * walkers))).astype(int)
    kept = [chain[step] for chain in chains for step in steps]
    rows = rng.permutation(len(kept) * walkers)[:count]
    u, values = np.vstack([w.u for w in kept]), np.concatenate([w.log_likelihood for w in kept])
    return Walkers(u[rows], values[rows]), converged


def _agree(a: Array, b: Array) -> bool:
    """In the normal scores of their ranks, so that a few stray samples do not decide it."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    ranks = rankdata(np.vstack([a, b]), axis=0)
    a, b = np.split(ndtri(ranks / (len(ranks) + 1)), [len(a)])
    spread = np.maximum(a.std(axis=0), b.std(axis=0))
    gaps = [a.mean(axis=0) - b.mean(axis=0), a.std(axis=0) - b.std(axis=0)]
    return bool((np.abs(gaps) <= _AGREEMENT * spread).all())


def _moved(
    density: Density,
    start: Start,
    power: float,
    walkers: Walkers,
    steps: int,
    rng: np.random.Generator,
) -> list[Walkers]:
    """After each step. A whole difference of two walkers carries a third to another mode."""
    import emcee

    def base(u: Array) -> Any:
        return (1 - power) * start.log_density(u) if power < 1 else 0.0

    def log_density(u: Array) -> Any:
        found, inside = np.full(len(u), -np.inf), ((u >= 0) & (u <= 1)).all(axis=1)
        if inside.any():
            found[inside] = power * density(u[inside]) + base(u[inside])
        return found

    count, dimension = walkers.u.shape
    usual = 2.38 / np.sqrt(2 * dimension)
    sizes = [(1.0, 0.1), (0.8 * usual, 0.45), (usual / 3, 0.3), (usual / 12, 0.15)]
    moves = [(emcee.moves.DEMove(gamma0=size), share) for size, share in sizes]
    sampler = emcee.EnsembleSampler(count, dimension, log_density, moves=moves, vectorize=True)
    random = np.random.RandomState(rng.integers(2**32)).get_state()
    values = power * walkers.log_likelihood + base(walkers.u)
    first = emcee.State(walkers.u, values, random_state=random)
    states = sampler.sample(first, iterations=steps, store=False, skip_initial_state_check=True)
    return [Walkers(s.coords.copy(), (s.log_prob - base(s.coords)) / power) for s in states]
