"""A propagation as text for the terminal."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gale_plugin_propagate._results import Chance, Probability, Propagation, Scatter, Step
from gale_plugin_propagate._samples import percent

_BLOCKS = " ▁▂▃▄▅▆▇█"
_DOUBT = " (accuracy not trusted)"


def text(result: Propagation) -> str:
    lines = [f"Predicted over {result.samples:,} sample{'s' * (result.samples > 1)}:"]
    for name, scatter in result.outputs.items():
        title = name + f" [{scatter.unit}]" * bool(scatter.unit) + _DOUBT * (not scatter.trusted)
        first, *others = _output(scatter)
        lines += ["", f"{title}: {first}", *(f"  {line}" for line in others)]
    chances = [(f"{limit} holds", chance) for limit, chance in result.limits.items()]
    if len(chances) > 1 and result.together:
        chances.append(("All hold", result.together))
    for what, chance in chances:
        lines += ["", _chance(what, chance), *(f"  {line}" for line in _failure(chance))]
    made = f"It made {result.runs} run{'s' * (result.runs > 1)}."
    return "\n".join(lines + ["", made] * bool(result.runs))


def progress(steps: Mapping[str, Step], most: int) -> str:
    """One line for all the limits."""
    runs = next(iter(steps.values())).runs
    each = (f"{limit} fails with {_failing(step)}" for limit, step in steps.items())
    return f"{runs}/{most} runs: {'; '.join(each)}"


def _output(scatter: Scatter) -> list[str]:
    if scatter.missing == 1:
        return ["no value"]
    lead, at = "", int(np.argmax(scatter.std))
    if np.ndim(scatter.mean):
        lead = f"of {len(scatter.mean):,} values, [{at}] scatters most: "
    mean, std, error = (np.ravel(a)[at] for a in (scatter.mean, scatter.std, scatter.error))
    lines = [f"{lead}mean {mean:.5g}, deviation {std:.3g}, surrogate's error {error:.2g}"]
    if scatter.noise:
        lines[0] += f", noise of a run {scatter.noise:.2g}"
    if std:
        each = (f"{float(p):.0%} {np.ravel(q)[at]:.5g}" for p, q in scatter.quantiles.items())
        lines.append(f"quantiles  {', '.join(each)}")
    if std and scatter.histogram:
        counts, edges = np.array(scatter.histogram["counts"]), scatter.histogram["edges"]
        bars = "".join(_BLOCKS[int(n)] for n in np.ceil(8 * counts / counts.max()))
        lines.append(f"histogram  {edges[0]:.4g} {bars} {edges[-1]:.4g}")
    if scatter.shares:
        ranked = sorted(scatter.shares.items(), key=lambda item: -item[1])
        ranked.append(("interactions", 1 - sum(scatter.shares.values())))
        listed = [f"{name} {share:.0%}" for name, share in ranked if share >= 0.005]
        lines.append(f"shares     {', '.join(listed)}")
    return lines


def _chance(what: str, chance: Chance) -> str:
    figures = chance.probability, chance.low, chance.high
    is_blurred = percent(chance.low) == percent(chance.high)
    middle, low, high = (percent(share, 2 + 2 * is_blurred) for share in figures)
    doubt = _DOUBT * (not chance.trusted)
    return f"{what} with probability {middle}; 95% interval {low} to {high}{doubt}"


def _failure(chance: Chance) -> list[str]:
    verdict = "converged" if chance.converged else "not converged"
    lines = [f"failure       {_failing(chance)}, {verdict}"]
    if chance.one_run:
        lines.append(f"in one run    {_failing(chance.one_run)}, with the simulator's noise")
    if np.isfinite(chance.reliability_index):
        lines.append(f"index β       {chance.reliability_index:.2f}")
    if point := chance.design_point:
        values = (f"{k} {v:.5g}" if isinstance(v, float) else f"{k} {v}" for k, v in point.items())
        lines.append(f"likeliest at  {', '.join(values)}")
    if ranked := sorted(chance.shares.items(), key=lambda item: -item[1]):
        lines.append(f"shares        {', '.join(f'{k} {v:.0%}' for k, v in ranked if v >= 0.005)}")
    if chance.pocket is not None:
        lines.append(
            f"could miss    a pocket between the runs {chance.pocket:.2g} standard deviations "
            f"wide, or a band of one input {chance.band:.2g} wide"
        )
    return lines


def _failing(found: Chance | Probability | Step) -> str:
    figures = [1 - found.probability, 1 - found.high, 1 - found.low]
    return "{} ({} to {})".format(*(f"{v:.3g}" if v < 0.999 else f"{v:.10g}" for v in figures))
