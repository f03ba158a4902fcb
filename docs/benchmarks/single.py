"""One study with the defaults of whichever GALE runs this file: `python single.py CASE SEED`.

It prints JSON. Only released names are used, so that an earlier release can run it.
"""

import json
import sys
import time

import attrs
import gale
import numpy as np


def clocks():
    return np.array([time.perf_counter(), time.process_time()])


def measured(name, seed):
    """The final error, the estimates on the way, and the time outside the simulator."""
    f, simulating = gale.create("benchmark", name), []
    test, truth = f.test_set()

    def simulate(x):
        start = clocks()
        y = f(x)
        simulating.append(clocks() - start)
        return y

    start = clocks()
    study = gale.run(simulate, f.bounds, budget=f.budget, seed=seed)
    error = np.sqrt(np.mean((study.predict(test) - truth) ** 2)) / truth.std()
    seconds, processor = clocks() - start - sum(simulating)
    history = {runs: attrs.asdict(each["y"]) for runs, each in study.history().items()}
    return {"error": error, "seconds": seconds, "processor": processor, "history": history}


if __name__ == "__main__":
    print(json.dumps(measured(sys.argv[1], int(sys.argv[2]))))
