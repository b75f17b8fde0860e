"""Time and peak memory of loading, as ratios to pandas.read_csv.

Run `python benchmarks/loading.py`. Each figure for a file comes from a process of its own, in CPU
time and resident memory, so it needs Linux or macOS.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from fitpop.data.load import load, load_many

SIZES = (100_000, 1_000_000)
POINTS = 50
REPEATS = 3
READERS = {
    "one series": (load, pd.read_csv),
    "many series": (lambda path: load_many(path, "series"), pd.read_csv),
    "dates": (load, lambda path: pd.read_csv(path, parse_dates=["time"])),
    "title, decimal commas, footer": (
        load,
        lambda path: pd.read_csv(path, sep=";", decimal=",", skiprows=2, comment="S"),
    ),
    "thousands separators": (load, lambda path: pd.read_csv(path, thousands=",")),
}


def curves(rows: int) -> pd.DataFrame:
    """A long table of series of equal length."""
    count = rows // POINTS
    return pd.DataFrame(
        {
            "series": np.repeat(np.arange(count), POINTS),
            "time": np.tile(np.arange(POINTS) / 2, count),
            "value": np.random.default_rng(0).lognormal(3, 1, rows).round(5),
        }
    )


def write(kind: str, rows: int, path: Path) -> None:
    table = curves(rows)
    if kind == "many series":
        table.assign(series="well " + table["series"].astype(str)).to_csv(path, index=False)
        return
    table = table.drop(columns="series").assign(time=np.arange(rows) / 4)
    if kind == "dates":
        table["time"] = pd.date_range("2020-01-01", periods=rows, freq="min")
    if kind == "thousands separators":
        table["value"] = (1000 * table["value"]).map("{:,.2f}".format)
    if not kind.startswith("title"):
        table.to_csv(path, index=False)
    else:
        body = table.to_csv(index=False, sep=";", decimal=",")
        path.write_text(f"Counts\n\n{body}\nSource: a logger\n", encoding="utf-8")


def seconds(work: Callable[[], object], repeats: int) -> float:
    laps = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        laps.append(time.process_time() - began)
    return min(laps)


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage carries over the peak of the parent process
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure_here(kind: str, side: str, path: str) -> None:
    reader = READERS[kind][int(side)]
    before = peak_megabytes()
    first = seconds(lambda: reader(path), 1)
    memory = peak_megabytes() - before
    print(json.dumps([min(first, seconds(lambda: reader(path), REPEATS - 1)), memory]))


def measure(kind: str, side: int, path: Path) -> list[float]:
    return json.loads(subprocess.check_output([sys.executable, __file__, kind, str(side), path]))


def main() -> None:
    print("| file | rows | seconds | × read_csv | MB | × read_csv |")
    print("| --- | --: | --: | --: | --: | --: |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for kind in READERS:
            for rows in SIZES:
                write(kind, rows, path)
                (took, used), (base_took, base_used) = (measure(kind, s, path) for s in (0, 1))
                print(
                    f"| {kind} | {rows:,} | {took:.2f} | {took / base_took:.1f} "
                    f"| {used:.0f} | {used / base_used:.1f} |"
                )
    table = curves(10_000 * POINTS)
    pair = (np.arange(POINTS), np.arange(POINTS) + 1.5)
    print("\n| source | ms |\n| --- | --: |")
    for name, work in {
        f"a pair of {POINTS} points": lambda: load(pair),
        "a bundled dataset": lambda: load("us_census"),
        f"a DataFrame of 10,000 series of {POINTS} points": lambda: load_many(table, "series"),
    }.items():
        print(f"| {name} | {1e3 * seconds(work, 20):.1f} |")


if __name__ == "__main__":
    measure_here(*sys.argv[1:]) if sys.argv[1:] else main()
