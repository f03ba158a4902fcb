"""Says why an interval is wide, or a figure is not trusted."""

from __future__ import annotations

from gale_plugin_propagate._reliability.bounds import too_narrow
from gale_plugin_propagate._reliability.estimate import SMALLEST
from gale_plugin_propagate._reliability.tracker import Tracker
from gale_plugin_propagate._results import Chance, Scatter
from gale_plugin_propagate._samples import percent

_WIDE = 0.25


def remarks(outputs: dict[str, Scatter], chances: dict[str, Chance]) -> list[str]:
    notes = [
        f"{name} has no value at {percent(scatter.missing)} of the samples. Its figures are of the "
        "rest, and a limit on it fails there."
        for name, scatter in outputs.items()
        if scatter.missing
    ]
    return notes + [
        f"The probability of {text} may be anywhere from {percent(c.low)} to {percent(c.high)}. "
        "Go by that interval, and not by the one figure."
        for text, c in chances.items()
        if c.high - c.low > _WIDE
    ]


def of_an_interval(text: str, chance: Chance, tracker: Tracker, confirm: int) -> list[str]:
    """Why a probability is not known to the precision, if runs were made or the bounds are why."""
    found, problem = tracker.latest, tracker.problem
    if chance.converged:
        return []
    is_cut = found.unknown > max(found.surrogate, found.sampling, SMALLEST)
    narrow = too_narrow(problem.joint, problem.precision, found.share or None) if is_cut else None
    if not confirm:
        notes = [narrow] if narrow and found.population.sequences else []
        is_otherwise_trusted = tracker.is_checked or tracker.is_accurate()
        if is_otherwise_trusted and (unseen := _of_the_unseen(tracker)):
            notes.append(f"The probability of {text} is not trusted. {unseen} Confirm it.")
        return notes
    edge = "the surrogate's error along the edge"
    if found.jumps:
        edge = "the place of a jump across the limit, which is only known to lie between two runs"
    causes = {
        f"{edge}. Confirm more": found.surrogate,
        "a part of the distribution that no run has looked at. Confirm more": found.unexplored,
        "what lies outside the bounds or constraints, or where runs fail": found.unknown,
        "the sampling error. Give more samples, or a longer table": found.sampling,
    }
    cause = f"Most of its interval is {max(causes, key=causes.__getitem__)}."
    if unseen := _of_the_unseen(tracker):
        cause = f"{unseen} Confirm more."
    elif not chance.trusted:
        cause = "Too few runs have tested the surrogate along its edge. Confirm more."
    elif found.high <= 10 * SMALLEST:
        cause = f"The rarer outcome has a probability under {found.high:.1g}, so no more was run."
    note = f"The probability of {text} is not known to {100 * problem.precision:.3g}%. {cause}"
    return [narrow, note] if narrow else [note]


def _of_the_unseen(tracker: Tracker) -> str | None:
    if tracker.flank:
        return (
            f"Run {tracker.flank.top.id} is nearer to the limit than the others explain, and may "
            "lie on the flank of a narrow peak."
        )
    if not tracker.is_covered():
        return "The runs leave gaps in the scatter, and a narrow peak there could outweigh it."
    return None
