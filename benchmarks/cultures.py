"""How `summarize` and `contrast` do on simulated wells. Run `python benchmarks/cultures.py`."""

import numpy as np
import pandas as pd

import fitpop

WELLS = 384
TRIALS = 1000
BLANK = 0.09
FINE = np.arange(0, 24, 0.02)
# Hours between readings, and the noise: constant, and in proportion to the population.
DESIGNS = (
    (1 / 6, 0.002, 0),
    (1 / 6, 0.005, 0),
    (1 / 6, 0.001, 0.02),
    (0.5, 0.002, 0),
    (1, 0.002, 0),
)
rng = np.random.default_rng(0)


def baranyi(hours: np.ndarray, r: float, lag: float, start: float, top: float) -> np.ndarray:
    return top / (1 + (top / start - 1) / (1 + np.expm1(r * hours) * np.exp(-r * lag)))


def true_tangent(sizes: np.ndarray) -> tuple[float, float]:
    slopes = np.gradient(np.log(sizes), FINE)
    at = slopes.argmax()
    return slopes[at], FINE[at] - np.log(sizes[at] / sizes[0]) / slopes[at]


def summaries() -> None:
    print("| every | noise | `mu_max` within | lag within | interval holds |")
    print("| --- | --- | --: | --: | --: |")
    for step, constant, relative in DESIGNS:
        hours = np.arange(0, 24, step)
        wells = rng.uniform([0.4, 1, 0.005, 0.6], [1.2, 5, 0.02, 1.4], (WELLS, 4))
        rates, lags = np.transpose([true_tangent(baranyi(FINE, *well)) for well in wells])
        sizes = np.array([baranyi(hours, *well) for well in wells])
        readings = rng.normal(BLANK + sizes, np.hypot(constant, relative * sizes))
        plate = pd.DataFrame(readings.T).add_prefix("w").assign(hour=hours)
        table = fitpop.summarize(plate, by="well", baseline=BLANK).table
        print(
            f"| {60 * step:.0f} min | {constant} + {relative:.0%} "
            f"| {(table.mu_max / rates - 1).abs().quantile(0.9):.1%} "
            f"| {(table.lag - lags).abs().quantile(0.9):.2f} h "
            f"| {((table.mu_max_lower < rates) & (rates < table.mu_max_upper)).mean():.0%} |"
        )


def false_differences(groups: int = 8, wells: int = 4) -> None:
    doses = np.repeat(np.arange(groups), wells)
    found = 0
    for _ in range(TRIALS):
        table = pd.DataFrame({"dose": doses, "r": rng.lognormal(0, 0.05 * (1 + doses))})
        found += (fitpop.contrast(table, "r", group="dose").table.p_value < 0.05).any()
    print(f"\nAny of {groups} alike groups of {wells} differs in {found / TRIALS:.1%} of trials.")


if __name__ == "__main__":
    summaries()
    false_differences()
