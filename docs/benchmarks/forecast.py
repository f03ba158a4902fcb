"""Whether the forecast of `gale status` holds the runs that a target then takes.

Each solver's study is run to its budget. At a third and at half of it, the runs are forecast to
each of some targets that are not yet met.
"""

import attrs
import gale
import jobs
import numpy as np
from cases import SET_ASIDE, SOLVERS, TUNED_ON
from gale_plugin_cli._forecast import runs_needed

TARGETS = (0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999, 0.9999)


def history_of(name, seed):
    f = gale.create("benchmark", name)
    study = gale.run(f, f.bounds, budget=f.budget, seed=seed)
    return {runs: attrs.asdict(each["y"]) for runs, each in study.history().items()}


def judged(history):
    """For each forecast whether it held, and high ÷ low; or None where it gave none.

    One for a target that was never met counts as a miss if its range ended within the budget, and
    else not at all.
    """
    errors = {int(m): (1 - a["least_r2"]) ** 0.5 for m, a in history.items()}
    trusted, budget = [int(m) for m, a in history.items() if a["trusted"]], max(errors)
    for now in (min(errors, key=lambda m: abs(m - share * budget)) for share in (1 / 3, 1 / 2)):
        for target in np.sqrt(1 - np.array(TARGETS)):
            needed = min((m for m in trusted if errors[m] <= target), default=np.inf)
            if needed <= now or now not in trusted:
                continue
            found = runs_needed({m: e for m, e in errors.items() if m <= now}, target)
            if found and (needed <= budget or found[2] <= budget):
                yield found[1] <= needed <= found[2], found[2] / found[1]
            elif needed <= budget:
                yield None


def ranges(options):
    keys = [(name, seed) for seed in range(options.seeds) for name in SOLVERS]
    found, rows = jobs.gather(history_of, keys, options), []
    for label, names in {"tuned on": TUNED_ON, "set aside": SET_ASIDE}.items():
        every = [each for key in keys if key[0] in names for each in judged(found[key])]
        holds, widths = np.array([each for each in every if each]).T
        counts = [len(every), len(holds), int(holds.sum()), int(holds @ (widths <= 3))]
        rows.append([label, *counts, f"{np.median(widths):.1f}; {widths.max():.1f}"])
    header = ["Solvers", "Asked", "Forecast", "Hold", "Hold, with high ÷ low ≤ 3", "High ÷ low"]
    jobs.table(header, rows)


if __name__ == "__main__":
    jobs.main(__doc__, ranges)
