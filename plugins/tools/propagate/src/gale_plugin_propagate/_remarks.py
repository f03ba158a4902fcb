"""Says why an interval is wide, or a figure is not trusted."""

from __future__ import annotations

from gale_plugin_propagate._reliability.bounds import too_narrow
from gale_plugin_propagate._reliability.estimate import SMALLEST
from gale_plugin_propagate._reliability.tracker import Tracker
from gale_plugin_propagate._results import Chance, Scatter
from gale_plugin_propagate._samples import percent

_WIDE = 0.25


def remarks(outputs: dict[str, Scatter]) -> list[str]:
    return [
        f"{name} has no value at {percent(scatter.missing)} of the samples. Its figures are of the "
        "rest, and a limit on it fails there."
        for name, scatter in outputs.items()
        if scatter.missing
    ]


def wide_interval_notes(text: str, chance: Chance, tracker: Tracker, confirm: int) -> list[str]:
    """After runs, `precision_notes` gives the cause."""
    note = (
        f"The probability of {text} may be anywhere from {percent(chance.low)} to "
        f"{percent(chance.high)}. Go by that interval, and not by the one figure."
    )
    note += "" if confirm else f" {_largest_part(tracker, 'Confirm it with runs')}"
    return [note] if chance.high - chance.low > _WIDE else []


def precision_notes(text: str, chance: Chance, tracker: Tracker, confirm: int) -> list[str]:
    """Why a probability is not known to the precision, if runs were made or the bounds are why."""
    found, problem = tracker.latest, tracker.problem
    if chance.converged:
        return []
    is_cut = found.unknown > max(found.surrogate, found.sampling, SMALLEST)
    narrow = too_narrow(problem.joint, problem.precision, found.share or None) if is_cut else None
    if not confirm:
        notes = [narrow] if narrow and found.population.sequences else []
        is_otherwise_trusted = tracker.is_checked or tracker.is_accurate()
        if is_otherwise_trusted and (unseen := _peak_warning(tracker)):
            notes.append(f"The probability of {text} is not trusted. {unseen} Confirm it.")
        return notes
    cause = _largest_part(tracker, "Confirm more")
    if unseen := _peak_warning(tracker):
        cause = f"{unseen} Confirm more."
    elif not chance.trusted:
        cause = "Too few runs have tested the surrogate along its edge. Confirm more."
    elif found.high <= 10 * SMALLEST:
        cause = f"The rarer outcome has a probability under {found.high:.1g}, so no more was run."
    note = f"The probability of {text} is not known to {100 * problem.precision:.3g}%. {cause}"
    return [narrow, note] if narrow else [note]


def _largest_part(tracker: Tracker, remedy: str) -> str:
    found = tracker.latest
    edge = "the surrogate's error along the edge"
    if found.jumps:
        edge = "the place of a jump across the limit, which is only known to lie between two runs"
    causes = {
        f"{edge}. {remedy}": found.surrogate,
        f"a part of the distribution that no run has looked at. {remedy}": found.unexplored,
        "what lies outside the bounds or constraints, or where runs fail": found.unknown,
        "the sampling error. Give more samples, or a longer table": found.sampling,
    }
    return f"Most of its interval is {max(causes, key=causes.__getitem__)}."


def _peak_warning(tracker: Tracker) -> str | None:
    if tracker.flank:
        return (
            f"Run {tracker.flank.top.id} is nearer to the limit than the others explain, and may "
            "lie on the flank of a narrow peak."
        )
    if not tracker.is_covered():
        return "The runs leave gaps in the scatter, and a narrow peak there could outweigh it."
    return None
