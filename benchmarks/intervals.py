"""How often 95% intervals cover the truth. Run `python benchmarks/intervals.py`."""

import numpy as np
import pandas as pd
from scipy import signal

import fitpop

RUNS = 200  # the standard error of one parameter's coverage is 1.5 points
METHODS = ("robust", "profile", "wald", "bootstrap")
TRUTH = pd.Series({"r": 0.4, "K": 300.0, "N0": 10.0})
TIMES = np.linspace(0, 24, 30)
CURVE = fitpop.simulate("logistic", TRUTH.to_dict(), TIMES)["N"].to_numpy()
rng = np.random.default_rng(0)


def streaks(memory: float) -> np.ndarray:
    shocks = rng.normal(0, 6 * np.sqrt(1 - memory**2), 100 + len(TIMES))
    return CURVE + signal.lfilter([1], [1, -memory], shocks)[100:]


CASES = {
    "normal": ("normal", lambda: rng.normal(CURVE, 6)),
    "lognormal": ("lognormal", lambda: CURVE * rng.lognormal(0, 0.15, len(TIMES))),
    "poisson": ("poisson", lambda: rng.poisson(CURVE)),
    "negbin": ("negbin", lambda: rng.negative_binomial(15, 15 / (15 + CURVE))),
    "normal, in streaks of correlation 0.7": ("normal", lambda: streaks(0.7)),
}


def main() -> None:
    print("| noise |", " | ".join(METHODS), "| not ok |\n| --- |" + " --: |" * 5)
    for name, (noise, draw) in CASES.items():
        hits = []
        for _ in range(RUNS):
            fit = fitpop.fit((TIMES, draw()), "logistic", noise=noise)
            ends = [fit.confint(method=method) for method in METHODS]
            hits.append(
                [*(TRUTH.between(e.lower, e.upper).mean() for e in ends), fit.status != "ok"]
            )
        print(f"| {name} |", " | ".join(f"{x:.1%}" for x in np.mean(hits, 0)), "|", flush=True)


if __name__ == "__main__":
    main()
