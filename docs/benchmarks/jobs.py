"""What the benchmark scripts share: running jobs in parallel, keeping their results, and tables."""

import argparse
import json
import os
from concurrent.futures import as_completed
from pathlib import Path

# One core a process, here and in the workers. It must be set before NumPy loads.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "GALE_CORES"):
    os.environ.setdefault(variable, "1")

import gale  # noqa: E402


def main(description, *functions):
    """Run the functions named on the command line, each with the parsed options."""
    parts = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--folder", type=Path, default=Path("benchmark-results"))
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--data", type=Path, default=Path("data"), help="the public tables")
    parser.add_argument("--release", help="the Python of an environment with an earlier GALE")
    parsed = parser.parse_args()
    if unknown := set(parsed.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    for name in parsed.parts or parts:
        parts[name](parsed)


def gather(function, keys, options, *more):
    """``{key: function(*key, *more)}``. Results are kept in the folder, to resume from."""
    folder = options.folder / function.__name__
    folder.mkdir(parents=True, exist_ok=True)
    files = {key: folder / ("_".join(map(str, key)) + ".json") for key in keys}
    pool = gale.create("executor", "processes", workers=options.workers)
    try:
        futures = {
            pool.submit(function, *k, *more): file for k, file in files.items() if not file.exists()
        }
        for future in as_completed(futures):
            futures[future].write_text(json.dumps(future.result()))
    finally:
        pool.shutdown(wait=False)
    return {key: json.loads(file.read_text()) for key, file in files.items()}


def peak_megabytes():
    """This process's peak memory, on Linux. `getrusage` would count its parent's too."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def table(header, rows):
    """Print a Markdown table."""
    print()
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
