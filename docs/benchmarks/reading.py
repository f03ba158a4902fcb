"""What the driver reads from random layouts, and how fast. Prints the tables of reading.md.

python docs/benchmarks/reading.py [layouts] [speed] [limit]
"""

import collections
import math
import resource
import sys
import tempfile
import time
from pathlib import Path

import gale
import numpy as np
from gale_plugin_driver._reading.files import load
from gale_plugin_driver._reading.reader import Reader

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
import layouts

# None of these was used to shape the reader. The tests use the seeds from 0.
SEEDS = range(4_000_000, 4_020_000)
OUTCOMES = ["right", "refused", "wrong"]
PLAIN = "{:.7e} {:.7e} {:.7e} {:.7e}\n"
FORMATS = {
    "spaces": ("t a b c\n", PLAIN),
    "commas": ("t,a,b,c\n", "{:.9g},{:.9g},{:.9g},{:.9g}\n"),
    "fixed columns that touch": ("t a b c\n", "{:14.7E}{:14.7E}{:14.7E}{:14.7E}\n"),
    "OpenFOAM's vectors": ("# t (a b c)\n", "{:.7e}\t({:.7e} {:.7e} {:.7e})\n"),
    "a label in each row": ("name t a b c\n", "node " + PLAIN),
    "dates": ("date,t,a,b,c\n", " 01/31  12:00:00,{:.9g},{:.9g},{:.9g},{:.9g}\n"),
    "a comment after each row": ("t a b c\n", PLAIN + "! Port Impedance 50 0\n"),
}


def outcome(sample):
    try:
        reading = Reader.parse("y", sample.read).read(sample.content, "out")
    except gale.SimulationError:
        return "refused"
    return "right" if math.isclose(reading.value, sample.value, abs_tol=1e-9) else "wrong"


def count_outcomes():
    counts = collections.defaultdict(collections.Counter)
    for sample in map(layouts.sample, SEEDS):
        counts[sample.kind][outcome(sample)] += 1
    print("| Layout | Files | " + " | ".join(map(str.capitalize, OUTCOMES)) + " |")
    print("|---" * (len(OUTCOMES) + 2) + "|")
    for kind, count in sorted(counts.items()):
        figures = [count.total(), *(count[word] for word in OUTCOMES)]
        print(f"| {kind} | " + " | ".join(f"{figure:,}" for figure in figures) + " |")


def write(path, style, count):
    heading, row = FORMATS[style]
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(heading)
        for start in range(0, count, 100_000):
            values = rng.normal(size=(100_000, 4))
            values[:, 0] = 1 + 1e-3 * np.arange(start, start + len(values))
            file.writelines(row.format(*numbers) for numbers in values.tolist())


def seconds(function, *arguments, **options):
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def time_tables(cases):
    reader = Reader.parse("y", {"column": "b", "reduce": "max"})
    print("| Rows | Layout | MB | GALE, s | `loadtxt`, s | Ratio |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path, baselines = Path(folder, "table.txt"), {}
        for count, style in cases:
            write(path, style, count)
            if style == "spaces":
                baselines[count] = seconds(np.loadtxt, path, skiprows=1)
            ours, theirs = seconds(lambda: reader.read(load(path), "out")), baselines[count]
            figures = f"{path.stat().st_size / 1e6:.0f} | {ours:.2f} | {theirs:.2f}"
            print(f"| {count:,} | {style} | {figures} | {ours / theirs:.1f} |", flush=True)
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")


if __name__ == "__main__":
    parts = sys.argv[1:] or ["layouts", "speed", "limit"]
    if "layouts" in parts:
        count_outcomes()
    if "speed" in parts:
        time_tables([(1_000_000, style) for style in FORMATS])
    if "limit" in parts:
        time_tables([(5_000_000, "spaces"), (17_000_000, "spaces")])
