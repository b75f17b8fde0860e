"""How often `compare` picks the model that made the data. Run `python benchmarks/selection.py`."""

import numpy as np
import pandas as pd

import fitpop

RUNS = 100
DESIGNS = ((12, 0.05), (30, 0.05), (30, 0.01))  # points, and noise as a share of the peak
# Over 30 units of time. Each run scales every parameter by its own random factor of about 15%.
MODELS = {
    "exponential": {"r": 0.1, "N0": 5},
    "logistic": {"r": 0.35, "K": 100, "N0": 2},
    "threshold": {"r": 0.15, "A": 20, "K": 100, "N0": 22},
    "allee": {"r": 0.5, "A": 20, "K": 100, "N0": 21},
    "saturation": {"r": 0.15, "K": 100, "N0": 5},
    "gompertz": {"r": 0.18, "K": 100, "N0": 1},
    "richards": {"r": 0.22, "K": 100, "theta": 4, "N0": 2},
}


def simulated(model: str, points: int, noise: float, rng: np.random.Generator) -> pd.DataFrame:
    runs = {}
    for run in range(RUNS):
        params = {name: value * rng.lognormal(0, 0.15) for name, value in MODELS[model].items()}
        if "A" in params:  # keep the start just above the threshold
            params["N0"] = params["A"] * MODELS[model]["N0"] / MODELS[model]["A"]
        curve = fitpop.simulate(model, params, np.linspace(0, 30, points))["N"]
        runs[run] = curve + rng.normal(0, noise * curve.max(), points)
    return pd.concat(runs, names=["series"]).reset_index()


def main() -> None:
    rng = np.random.default_rng(0)
    print("| true model |", " | ".join(f"{n} points, {s:.0%} noise" for n, s in DESIGNS), "|")
    print("| --- |" + " --- |" * len(DESIGNS))
    for model in MODELS:
        cells = []
        for points, noise in DESIGNS:
            table = fitpop.compare(simulated(model, points, noise, rng), by="series").table
            delta = table.loc[model, "delta"]
            cells.append(" / ".join(f"{(delta <= gap).mean():.0%}" for gap in (0, 2, 10)))
        print(f"| {model} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
