"""Speed as ratios to peers, and how time and memory grow. Run `python benchmarks/speed.py`.

Given a folder with series/cultures.csv, series/countries.csv and files/plate_reader_export.csv,
it times those real data too. Each figure is the best of a few repeats, in wall-clock time, so use a
quiet machine.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd
from scipy.integrate import odeint
from scipy.optimize import curve_fit

import fitpop

FOLDER = Path(sys.argv[1]) if sys.argv[1:] else None
TIMES = np.linspace(0, 24, 49)
# Close to the fit of the hare and lynx pelts, which may not be bundled.
CYCLE = {"alpha": 0.54, "beta": 0.027, "gamma": 0.8, "delta": 0.024, "N0": 35.0, "P0": 6.0}


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    laps = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        laps.append(time.perf_counter() - began)
    return min(laps)


def megabytes(work: Callable[[], object]) -> float:
    """The peak of what the work allocates, its result included."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def logistic(t: np.ndarray, r: float, k: float, n0: float) -> np.ndarray:
    return k / (1 + (k / n0 - 1) * np.exp(-r * t))


def screen(count: int, times: np.ndarray = TIMES) -> pd.DataFrame:
    """A long table of growth curves with 2% noise."""
    rng = np.random.default_rng(0)
    r, k = rng.uniform(0.4, 1.2, (count, 1)), rng.uniform(0.5, 2, (count, 1))
    values = logistic(times, r, k, k * 10 ** rng.uniform(-2.5, -1.3, (count, 1)))
    values += rng.normal(0, 0.02, values.shape) * k
    keys = np.repeat(np.arange(count), len(times))
    return pd.DataFrame({"series": keys, "time": np.tile(times, count), "value": values.ravel()})


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def real_batches() -> None:
    """About 2,000 series of each collection: copies, each with 0.1% noise of its own."""
    if FOLDER is None:
        return
    for name in ("cultures", "countries"):
        table = pd.read_csv(FOLDER / f"series/{name}.csv")
        copies = range(2000 // table["series"].nunique())
        table = pd.concat(table.assign(series=table["series"] + f"/{copy}") for copy in copies)
        table["value"] *= np.random.default_rng(0).lognormal(0, 0.001, len(table))
        curves = [
            (own["time"].to_numpy() - own["time"].min(), own["value"].to_numpy())
            for _, own in table.groupby("series")
        ]
        loop = seconds(partial(curve_fit_loop, curves), 3)
        for model in ("logistic", "baranyi"):
            ours = seconds(partial(fitpop.fit_many, table, model), 3)
            row(
                f"{len(curves):,} real {name}, {model}",
                f"{ours:.2f} s",
                "a logistic `curve_fit` loop",
                f"{loop / ours:.1f} times as fast",
            )


def curve_fit_loop(curves: list[tuple[np.ndarray, np.ndarray]]) -> None:
    with warnings.catch_warnings(action="ignore"):
        for t, y in curves:
            with suppress(RuntimeError):
                curve_fit(logistic, t, y, [5 / t[-1], y.max(), max(y[0], y.max() / 100)])


def batches() -> None:
    table = screen(10_000)
    sample = table["value"].to_numpy().reshape(-1, len(TIMES))[:500]
    loop = 20 * seconds(
        lambda: [curve_fit(logistic, TIMES, y, [0.7, y.max(), y.max() / 50]) for y in sample]
    )
    ours = seconds(lambda: fitpop.fit_many(table))
    row(
        "10,000 clean simulated curves, logistic",
        f"{ours:.2f} s",
        "a `curve_fit` loop",
        f"{loop / ours:.0f} times as fast",
    )
    larger = screen(10_000)
    one, all_cores = (
        seconds(partial(fitpop.fit_many, larger, "richards", jobs=jobs), 1) for jobs in (1, -1)
    )
    row(
        f"10,000 Richards fits on {os.cpu_count()} cores",
        f"{all_cores:.2f} s",
        "one core",
        f"{one / all_cores:.1f} times as fast",
    )


def bootstrap() -> None:
    data = fitpop.simulate("predator_prey", CYCLE, range(21), noise="lognormal", spread=0.22)
    fit, rng = fitpop.fit(data, "predator_prey", noise="lognormal"), np.random.default_rng(0)

    def log_orbit(params: dict[str, float]) -> np.ndarray:
        a, b, c, d, *state = map(float, params.values())
        return np.log(
            odeint(lambda n, _: ((a - b * n[1]) * n[0], (d * n[0] - c) * n[1]), state, range(21))
        )

    def refit() -> None:
        logs = log_orbit(fit.params) + rng.normal(0, 0.22, (21, 2))
        lmfit.minimize(lambda p: (log_orbit(p) - logs).ravel(), lmfit.create_params(**fit.params))

    loop = 50 * seconds(lambda: [refit() for _ in range(20)], 3)
    ours = seconds(lambda: fit.confint(method="bootstrap", draws=1000), 3)
    row(
        "1,000 bootstrap refits of two species",
        f"{ours:.2f} s",
        "lmfit with `odeint`",
        f"{loop / ours:.0f} times as fast",
    )


def commands() -> None:
    def run(*words: str) -> float:
        return seconds(
            lambda: subprocess.run([sys.executable, *words], capture_output=True, check=True)
        )

    floor = run("-c", "import lmfit")
    with tempfile.TemporaryDirectory() as folder:
        lines = {
            "--help": ["--help"],
            "fit us_census": ["fit", "us_census"],
            "compare us_census": ["compare", "us_census"],
            "report us_census": ["report", "us_census", "-o", f"{folder}/report.html"],
        }
        if FOLDER:
            plate = str(FOLDER / "files/plate_reader_export.csv")
            lines["compare plate.csv --by well"] = ["compare", plate, "--by", "well"]
        for words, arguments in lines.items():
            ours = run("-m", "fitpop", *arguments)
            row(
                f"`fitpop {words}`",
                f"{ours:.2f} s",
                "`import lmfit`",
                f"{ours / floor:.2f} times as long",
            )


def single_fits() -> None:
    print("\n| one fit, flags included | ms |\n| --- | --: |")
    curves = [(TIMES, y) for y in screen(10)["value"].to_numpy().reshape(10, -1)]
    for model in (
        "exponential",
        "logistic",
        "gompertz",
        "richards",
        "threshold",
        "allee",
        "baranyi",
    ):
        laps = [seconds(partial(fitpop.fit, curve, model), 2) for curve in curves]
        row(f"{model}, 49 points", f"{1e3 * np.median(laps):.0f}")
    data = fitpop.simulate("predator_prey", CYCLE, range(21), noise="lognormal", spread=0.22)
    row(
        "predator_prey, 21 times",
        f"{1e3 * seconds(lambda: fitpop.fit(data, 'predator_prey'), 3):.0f}",
    )


def growth() -> None:
    print("\n| size | seconds | MB beyond the input |\n| --- | --: | --: |")
    # The same series in ten parts, so that both runs are as long and meet the same hard cases.
    whole = screen(100_000)
    tenths = [part for _, part in whole.groupby(whole["series"] // 10_000)]
    for tables in (tenths, [whole]):
        lap = seconds(lambda parts=tables: [fitpop.fit_many(part) for part in parts]) / len(tables)
        memory = megabytes(partial(fitpop.fit_many, tables[0]))
        row(f"{100_000 // len(tables):,} series of 49 points", f"{lap:.3f}", f"{memory:.0f}")
    for points in (1_000, 10_000, 100_000):
        work = partial(fitpop.fit, screen(1, np.linspace(0, 24, points))[["time", "value"]])
        row(f"one series of {points:,} points", f"{seconds(work, 3):.2f}", f"{megabytes(work):.0f}")


if __name__ == "__main__":
    print("| work | time | peer | ratio |\n| --- | --: | --- | --- |")
    for part in (real_batches, batches, bootstrap, commands, single_fits, growth):
        part()
