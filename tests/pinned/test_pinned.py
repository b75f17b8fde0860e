"""Today's answers for varied series, so that a refactoring or a moved threshold shows.

They are no independent truth: the other tests have that. After a change that is meant to move them,
run `python tests/pinned/test_pinned.py` and read the difference in `answers.json`.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitpop

ANSWERS = Path(__file__).with_name("answers.json")
SHARED = Path(__file__).resolve().parents[3] / "shared" / "data"
TIMES = np.arange(24.0)
TRUTHS = {
    "exponential": {"r": 0.12, "N0": 9},
    "logistic": {"r": 0.4, "K": 300, "N0": 8},
    "threshold": {"r": 0.3, "A": 20, "K": 100, "N0": 21},
    "allee": {"r": 0.7, "A": 20, "K": 100, "N0": 23},
    "saturation": {"r": 0.2, "K": 40, "N0": 3},
    "emigration": {"r": 0.1, "m": 6, "N0": 55},
    "harvest": {"r": 0.6, "K": 100, "h": 10, "N0": 30},
    "gompertz": {"r": 0.2, "K": 2e9, "N0": 1e8},
    "richards": {"r": 0.3, "K": 3e-7, "theta": 3, "N0": 6e-9},
    "baranyi": {"r": 0.7, "K": 1.2, "lag": 6, "N0": 0.1},
    "ricker": {"r": 0.5, "K": 400, "N0": 7},
}
CYCLE = {"alpha": 0.6, "beta": 0.03, "gamma": 0.8, "delta": 0.025, "N0": 30, "P0": 6}
STOCK = "B[t+1] = B + r*B*(1 - B/K) - catch; index = q*B; B0 = K; MSY = r*K/4"
SIR = "dS/dt = -b*S*I/1000; dI/dt = b*S*I/1000 - g*I; cases = -change(S); R_0 = b/g"


def noise(seed, memory=0.0, count=None):
    draws = np.random.default_rng(seed).standard_normal(count or len(TIMES))
    for i in range(1, len(draws)):
        draws[i] = memory * draws[i - 1] + np.sqrt(1 - memory**2) * draws[i]
    return draws


def curve(model="logistic", **changed):
    return fitpop.simulate(model, TRUTHS[model] | changed, TIMES)["N"].to_numpy()


def table(values, times=TIMES, **columns):
    """Rounded, so that every processor starts from the same numbers."""
    values = [float(f"{value:.5g}") for value in values]
    return pd.DataFrame({"time": times, "value": values, **columns})


def series(model="logistic", seed=0, share=0.02, memory=0.0, **changed):
    means = curve(model, **changed)
    return table(means + share * means.max() * noise(seed, memory))


def in_logs(seed=0, sd=0.1, **changed):
    return table(curve(**changed) * np.exp(sd * noise(seed)))


def counts(seed=0, spread=0.0):
    rng = np.random.default_rng(seed)
    return table(rng.poisson((curve() * np.exp(spread * noise(seed))).round(1)))


def buffeted(seed, pull=0.3, counting=0.1):
    logs = [3.0]
    for shock in 0.15 * noise(seed)[1:]:
        logs.append(logs[-1] + (pull * (5 - logs[-1]) or 0.05) + shock)
    return table(np.exp(np.array(logs) + counting * noise(seed + 100)))


def many(parts):
    return pd.concat(part.assign(series=f"s{i}") for i, part in enumerate(parts))


def two_species():
    run = fitpop.simulate("predator_prey", CYCLE, TIMES / 2)
    prey, predators = (
        table(run[name] * np.exp(0.1 * noise(i)))["value"] for i, name in enumerate("NP")
    )
    return pd.DataFrame({"time": TIMES / 2, "N": prey, "P": predators})


def stock():
    catch = np.interp(TIMES, [0, 9, 13, 19, 23], [4, 34, 30, 10, 18]).round()
    run = fitpop.simulate(STOCK, {"r": 0.35, "K": 250, "q": 0.2}, TIMES, inputs={"catch": catch})
    found = table(run["index"] * np.exp(0.08 * noise(0)), catch=catch)
    return found.rename(columns={"value": "index"})


def outbreak():
    run = fitpop.simulate(SIR, {"b": 0.8, "g": 0.3, "S0": 1000, "I0": 3}, TIMES)
    cases = np.random.default_rng(0).poisson(run["cases"].fillna(0).round(1))
    return pd.DataFrame({"time": TIMES, "cases": cases})[1:]


def well(values, seed=0):
    return table(values + 0.003 * noise(seed)).rename(columns={"value": "OD"})


def real(name, position):
    if not SHARED.is_dir():
        pytest.skip("needs ../shared/data, which is not part of the project")
    found = pd.read_csv(SHARED / f"series/{name}.csv")
    return found[found["series"] == found["series"].unique()[position]]


def one(source, model="logistic", **options):
    return lambda: of_fit(fitpop.fit(source(), model, **options))


def of_fit(fit, method=None):
    """An undetermined estimate, and the ends that follow it, may stop anywhere on its ridge."""
    found = {"status": fit.status, "flags": ", ".join(fit.flags), "loglik": fit.loglik}
    values = fit.params | fit.derived
    for name, (lower, upper) in fit.confint(method=method, draws=100, derived=True).iterrows():
        determined = np.isfinite(fit.stderr.get(name, 0))
        found[name] = [lower, values[name], upper] if determined else "undetermined"
    return found


def of_rows(source, model="logistic", **options):
    fits = fitpop.fit_many(source(), model, **options)
    found = {"p": fits.sharing.p_value} if fits.sharing else {}
    for key, row in zip(fits, fits.table.to_dict("records")):
        found |= {f"{key} {name}": row[name] for name in ("status", "flags", "reason")}
        for name in ("r", "K") if not row["reason"] else ():
            if np.isfinite(row.get(f"{name}_stderr", np.inf)):
                found[f"{key} {name}"] = [row[f"{name}_lower"], row[name], row[f"{name}_upper"]]
    return found


def of_comparison(source, models=None, **options):
    result = fitpop.compare(source(), models, **options)
    found = {f"{i} {name}": delta for i, (name, delta) in enumerate(result.table["delta"].items())}
    return found | {f"p {row.fuller}": row.p_value for row in result.tests.itertuples()}


def of_bands(frame):
    ends = frame[["lower", "estimate", "upper"]].to_numpy().tolist()
    return {str(i): row for i, row in enumerate(ends)}


def of_stochastic(error, model="gompertz"):
    fit = fitpop.fit(buffeted(1), model, error=error)
    ahead = fitpop.forecast(fit, [24, 26.5, 30], interval="model")
    found = of_bands(ahead.table) | {"chance": float(np.ravel(ahead.chance(below=110))[0])}
    bands = of_bands(fit.band([5.5, 26], kind="prediction"))
    return found | {f"band {key}": ends for key, ends in bands.items()}


def of_summary():
    rises = [
        curve("baranyi"),
        curve(K=1, N0=0.01),
        curve(K=1, N0=0.01) * (1 - TIMES / 40),
        0 * TIMES,
    ]
    plate = many(well(0.08 + rise, seed) for seed, rise in enumerate(rises))
    rows = fitpop.summarize(plate, by="series", baseline=0.08).table.to_dict("records")
    found = {f"{row['series']} shape": row["shape"] for row in rows}
    for row in rows[:3]:
        found[row["series"]] = [row["mu_max_lower"], row["mu_max"], row["mu_max_upper"]]
    return found


CASES = {}
for seed, model in enumerate(TRUTHS):
    CASES[f"{model}, clean"] = one(partial(series, model, seed), model)
    CASES[f"{model}, streaks"] = one(partial(series, model, seed, 0.03, 0.7), model)
    CASES[f"{model}, early"] = one(partial(series, model, seed, 0.01), model, until=10)
for model in ("exponential", "saturation", "gompertz", "richards", "baranyi", "allee"):
    CASES[f"{model} of a logistic"] = one(partial(series, seed=20), model)
for name in ("us_census", "mexico_census", "paramecium", "gause_paramecium"):
    CASES[name] = one(lambda name=name: name)
    CASES[f"{name}, gompertz in logs"] = one(lambda name=name: name, "gompertz", noise="lognormal")
for name, positions in {"countries": (3, 40, 90), "cultures": (1, 20), "animals": (5, 120)}.items():
    for position in positions:
        CASES[f"{name} {position}"] = one(partial(real, name, position))
for error in ("process", "state_space"):
    CASES |= {
        f"{error}, exponential": one(partial(buffeted, 0, 0), "exponential", error=error),
        f"{error}, gompertz": one(partial(buffeted, 1), "gompertz", error=error),
        f"{error}, logistic": one(partial(buffeted, 2), error=error),
        f"{error}, gaps": one(lambda: buffeted(3).drop([4, 5, 15]), "gompertz", error=error),
        f"{error}, future": partial(of_stochastic, error),
        f"{error}, density dependence": partial(
            of_comparison, partial(buffeted, 4, 0.15), ["exponential", "gompertz"], error=error
        ),
        f"{error}, bootstrap": lambda error=error: of_fit(
            fitpop.fit(buffeted(0, 0), "exponential", error=error), "bootstrap"
        ),
    }
CASES |= {
    "lognormal": one(in_logs, noise="lognormal"),
    "proportional errors as normal": one(in_logs),
    "poisson": one(counts, noise="poisson"),
    "overdispersed poisson": one(partial(counts, 1, 0.2), noise="poisson"),
    "negbin": one(partial(counts, 1, 0.2), noise="negbin"),
    "sigma": one(lambda: series().assign(sd=6.0), sigma="sd"),
    "known baseline": one(lambda: series().eval("value = value + 50"), baseline=50),
    "estimated baseline": one(lambda: series().eval("value = value + 50"), baseline="estimate"),
    "initial first": one(in_logs, initial="first"),
    "held": one(series, fix={"K": 290}),
    "at a bound": one(series, bounds={"K": (0, 280)}),
    "earlier t0": one(series, t0=-5),
    "replicates": one(lambda: pd.concat(series(seed=seed) for seed in range(3))),
    "pooled individuals": one(lambda: pd.concat(series(seed=k, K=k) for k in (240, 300, 360))),
    "few points": one(lambda: series()[::4]),
    "logarithms": one(lambda: in_logs().eval("value = log10(value)"), scale="log10"),
    "level": one(lambda: table((100 + 10 * noise(0)).round())),
    "level, exponential": one(lambda: table((100 + 10 * noise(0)).round()), "exponential"),
    "empty well": one(lambda: well(0.08 + 0 * TIMES)),
    "lysed well": one(lambda: well(curve(r=0.9, K=1, N0=0.01) * np.minimum(1, 1.6 - TIMES / 20))),
    "two phases": one(lambda: well(curve(r=1.5, K=0.5, N0=0.01) + curve(r=1, K=0.5, N0=1e-8))),
    "counting error as process": one(partial(buffeted, 5, 0, 0.4), "exponential", error="process"),
    "process, counts": one(counts, error="process", noise="poisson"),
    "stationary": one(
        partial(buffeted, 6, 0.5), "gompertz", error="state_space", initial="stationary", since=5
    ),
    "states": lambda: of_bands(
        fitpop.fit(buffeted(1), "gompertz", error="state_space").states()[::8]
    ),
    "typed curve": one(series, "N = K/(1 + exp(-r*(t - m)))"),
    "typed line, falling": one(lambda: table(100 - 2 * TIMES + noise(0)), "N = a + b*t"),
    "typed twins": one(
        lambda: table(100 * np.exp(-0.1 * TIMES) + 100 * np.exp(-0.6 * TIMES) + 0.3 * noise(0)),
        "N = 100*(exp(-a*t) + exp(-b*t))",
        bounds={"a": (0, 0.3)},
    ),
    "typed rate": one(series, "dN/dt = a*N - b*N^2"),
    "typed map": one(series, "N[t+1] = R*N/(1 + c*N)"),
    "stock": one(stock, STOCK, noise="lognormal"),
    "stock, state space": one(stock, STOCK, error="state_space"),
    "outbreak": one(outbreak, SIR, noise="poisson", fix={"S0": 1000}),
    "two species": one(two_species, "predator_prey", noise="lognormal"),
    "two species, own levels": one(two_species, "predator_prey", noise_level="species"),
    "bootstrap": lambda: of_fit(fitpop.fit(series(memory=0.6)), "bootstrap"),
    "profile": lambda: of_fit(fitpop.fit(series(memory=0.6)), "profile"),
    "wald": lambda: of_fit(fitpop.fit(series(memory=0.6)), "wald"),
    "band": lambda: of_bands(fitpop.fit(series(memory=0.6)).band([3, 12, 30])),
    "table": partial(
        of_rows,
        lambda: many(
            [series(), series(seed=1, memory=0.8), series()[:9], series()[:3], table(0 * TIMES + 5)]
        ),
    ),
    "table, baranyi": partial(
        of_rows, lambda: many(series("baranyi", i) for i in range(3)), "baranyi"
    ),
    "shared r": partial(
        of_rows, lambda: many(series(seed=k, K=k, memory=0.5) for k in (200, 300, 400)), share=["r"]
    ),
    "shared wrongly": partial(
        of_rows, lambda: many(series(seed=k, K=k) for k in (270, 300)), share=["r", "K"]
    ),
    "shared, counts": partial(
        of_rows, lambda: many(counts(i, 0.2) for i in range(3)), share=["K"], noise="negbin"
    ),
    "compared": partial(
        of_comparison,
        partial(series, "richards", 0, 0.02, 0.4),
        ["logistic", "gompertz", "richards", "baranyi"],
    ),
    "compared by series": partial(
        of_comparison,
        lambda: many(series(seed=i, memory=0.5) for i in range(2)),
        ["logistic", "gompertz"],
        by="series",
    ),
    "recommended forecast": lambda: of_bands(fitpop.forecast(buffeted(1), horizon=3).table),
    "calibrated forecast": lambda: of_bands(
        fitpop.forecast(series(), horizon=3, model="logistic").table
    ),
    "simulated with process noise": lambda: dict(
        zip(
            "abc",
            fitpop.simulate("logistic", TRUTHS["logistic"], [0, 1, 2, 5], process_sd=0.1, seed=1)[
                "N"
            ][1:],
        )
    ),
    "summary": of_summary,
}


def approximately(answer):
    """Within 1% of an interval's width; a lone figure within 0.005."""
    if isinstance(answer, str):
        return answer
    if not isinstance(answer, list):
        return pytest.approx(answer, rel=1e-4, abs=0.005)
    finite = np.array(answer)[np.isfinite(answer)]
    return pytest.approx(answer, rel=1e-5, abs=0.01 * np.ptp(finite))


@pytest.mark.parametrize("name", CASES)
def test_the_answer_is_as_it_was(name):
    pinned = json.loads(ANSWERS.read_text())[name]
    assert CASES[name]() == {key: approximately(answer) for key, answer in pinned.items()}


def short(answer):
    if isinstance(answer, list):
        return [short(each) for each in answer]
    return answer if isinstance(answer, str) else float(f"{answer:.7g}")


if __name__ == "__main__":
    lines = (
        f" {json.dumps(name)}: {json.dumps({key: short(each) for key, each in case().items()})}"
        for name, case in CASES.items()
    )
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
