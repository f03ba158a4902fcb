"""Finds a run whose table was cut at a row's end, which only the other runs can show."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import gale
from gale_plugin_tables import Ending

REMEDY = (
    "so it may have been cut off. If the solver did finish, give fail_unless the last thing that "
    "it prints, and use `gale reread`"
)
# Runs are of one length, and not of many by nature, if at least so many agree on the greatest ...
_LEAST_AGREEING = 3
# ... and they are so many times as many as the shorter ones.
_MAJORITY = 2
# A solver that chooses its steps may pass its end by a part of one.
_SHARE_OF_A_STEP = 0.9


class Run(NamedTuple):
    id: int
    params: Mapping[str, Any]
    endings: Mapping[str, Ending]


class _Measure(NamedTuple):
    """How far a table got, how much less counts as the same, and both in words."""

    reach: Callable[[Ending], float | None]
    slack: Callable[[Ending], float | None]
    words: Callable[[Ending], str]


def _place(ending: Ending) -> float | None:
    return None if ending.last is None else ending.last * ending.direction


_TABLES = _Measure(lambda e: e.tables, lambda _: 0, lambda e: f"after table {e.tables}")
_PLACE = _Measure(_place, lambda e: e.step, lambda e: f"at {e.last:g}")
_ROWS = _Measure(lambda e: e.rows, lambda _: 0, lambda e: f"after row {e.rows}")


def cut_short(runs: Sequence[Run], inputs: Mapping[str, Any]) -> dict[int, str]:
    """Why each such run is taken to be cut. A run is compared with those of its own fidelity."""
    levels = [name for name, kind in inputs.items() if isinstance(kind, gale.Fidelity)]
    listed = [name for name, kind in inputs.items() if isinstance(kind, gale.Choice | gale.Ordered)]
    groups: dict[tuple[Any, ...], list[Run]] = defaultdict(list)
    for run in runs:
        for output in run.endings:
            groups[output, *map(run.params.get, levels)].append(run)
    found: dict[int, str] = {}
    for (output, *_), peers in groups.items():
        # Runs that end at one time may have any number of rows.
        within = _split(peers, output, _PLACE) or _split(peers, output, _ROWS)
        for measure, whole, short in filter(None, [within, _split(peers, output, _TABLES)]):
            for run in short:
                ending, usual = run.endings[output], whole[0].endings[output]
                if not (ending.has_footer or _follows_a_choice(run, whole, short, listed)):
                    found[run.id] = (
                        f"the file with {output} ends {measure.words(ending)}, and in "
                        f"{len(whole)} other runs {measure.words(usual)}, {REMEDY}"
                    )
    return found


def _split(
    runs: Sequence[Run], output: str, measure: _Measure
) -> tuple[_Measure, list[Run], list[Run]] | None:
    """The runs that got furthest, and the others. None if their lengths differ by nature."""
    reaches = [measure.reach(run.endings[output]) for run in runs]
    known = [(reach, run) for reach, run in zip(reaches, runs, strict=True) if reach is not None]
    if len(known) < len(runs):
        return None
    most, furthest = max(known, key=lambda pair: pair[0])
    least = most - _SHARE_OF_A_STEP * (measure.slack(furthest.endings[output]) or 0)
    whole = [run for reach, run in known if reach >= least]
    short = [run for reach, run in known if reach < least]
    is_usual = len(whole) >= max(_LEAST_AGREEING, _MAJORITY * len(short))
    return (measure, whole, short) if is_usual else None


def _follows_a_choice(
    run: Run, whole: Sequence[Run], short: Sequence[Run], listed: Sequence[str]
) -> bool:
    """Whether all runs with one of its listed values are short, and there are several."""

    def count(runs: Sequence[Run], name: str) -> int:
        return sum(other.params.get(name) == run.params.get(name) for other in runs)

    return any(count(short, name) > 1 and not count(whole, name) for name in listed)
