import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import fitpop
from fitpop.fitting.results.fits import batch_details
from fitpop.output.plots import axes, save
from fitpop.output.render.blocks import Heading, Table
from fitpop.output.report import study
from fitpop.output.report.page import page_at

TIMES = np.arange(16.0)
MODELS = ["exponential", "logistic"]
SECTIONS = [
    *("Summary", "Data", "Model comparison", "Fitted curve", "Residuals", "Likelihood profiles"),
    *("Forecast", "Backtest", "Equilibria", "Observations", "To repeat this"),
]
CHROMIUM = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
# A frame, because a headless window cannot be as narrow as a phone.
PHONE = """<meta charset="utf-8"><iframe width="360" srcdoc="%s" onload="
  const page = this.contentDocument, top = e => e.getBoundingClientRect().top;
  document.body.textContent = JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: [...page.images].map(image => image.naturalWidth),
    fractions: [...page.querySelectorAll('mfrac')].map(f => top(f.lastChild) - top(f.firstChild)),
    lost: [...page.links].filter(link => !page.querySelector(link.hash)).length,
  })"></iframe>"""


def culture(capacity=100.0, seed=0):
    scatter = np.random.default_rng(seed).normal(0, 0.01 * capacity, len(TIMES))
    return capacity / (1 + 15 * np.exp(-0.5 * TIMES)) + scatter


def wells(count=6):
    parts = (
        {"well": f"{'ABCDEFGH'[i // 6]}{i % 6 + 1}", "hour": TIMES, "od": culture(1 + i, i)}
        for i in range(count)
    )
    return pd.concat(map(pd.DataFrame, parts))


def sections(text):
    parts = re.split(r"^## (.*)\n", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2]))


@pytest.fixture
def markdown(tmp_path, monkeypatch):
    """The sections of a report. Its figures are made but not rendered, which is the slow part."""

    def unrendered(draw, suffix, size):
        draw(axes.file_axes(size))
        return b""

    def write(source, **options):
        text = fitpop.report(source, tmp_path / "r.md", **options).read_text("utf-8")
        assert "fault in fitpop" not in text
        return sections(text)

    monkeypatch.setattr(save, "picture", unrendered)
    return write


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "census.html"
    assert fitpop.report("us_census", path, models=MODELS, to=2020) == path
    return path.read_text("utf-8")


def test_it_opens_with_the_model_its_parameters_the_forecast_and_the_doubts(page):
    summary = page[page.index("<h2>") : page.index("</section>")]
    assert "the best is logistic" in summary
    words = " ".join(re.sub("<.*?>", " ", summary).split())
    assert "quantity estimate 95% interval unit meaning" in words
    assert re.search(r"K 450 (\d+ to|at least) \d+ million people carrying capacity", words)
    estimate = fitpop.forecast("us_census", to=2020).table["estimate"].iloc[-1]
    assert f"forecast for year 2020 is {estimate:.0f} million people" in summary
    assert "streaks" in summary
    assert re.findall("<h2>(.*)</h2>", page) == SECTIONS
    assert "There is no" not in page


def test_html_is_one_small_offline_file_with_alt_text(page):
    assert len(page.encode()) < 2_000_000
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', page))
    assert len(re.findall('<img src="[^"]+" alt="[^"]{20,}"', page)) == page.count("<img") == 7


def test_the_same_input_gives_the_same_bytes(page, tmp_path):
    again = fitpop.report("us_census", tmp_path / "other.html", models=MODELS, to=2020)
    assert again.read_text("utf-8") == page


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_it_whole_on_a_phone(page, tmp_path):
    (wrapper := tmp_path / "phone.html").write_text(PHONE % html.escape(page), "utf-8")
    flags = [*CHROMIUM.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *flags, "--dump-dom", wrapper.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(re.search("<body>(.*)</body>", shown)[1])
    assert (seen["overflow"], seen["lost"], len(seen["images"])) == (0, 0, 7)
    assert min(seen["images"]) > 0
    assert min(seen["fractions"]) > 5  # the denominator is set under the numerator


def test_markdown_has_the_same_sections_and_its_figures_beside_it(markdown, tmp_path):
    found = markdown("us_census", models=MODELS)
    assert list(found) == SECTIONS
    links = re.findall(r"!\[.+\]\((.+)\)", "".join(found.values()))
    assert {tmp_path / link for link in links} == set((tmp_path / "r_figures").iterdir())
    assert "fitpop.report('us_census', 'report.md', models=['exp" in found["To repeat this"]


def test_no_folder_of_the_machine_is_named(markdown, tmp_path):
    pd.DataFrame({"day": TIMES, "n": culture()}).to_csv(source := tmp_path / "n.csv", index=False)
    command = f"fitpop report {source} --models logistic --output={tmp_path / 'r.md'}"
    for given in (None, command):
        text = "".join(markdown(source, models=["logistic"], command=given).values())
        assert tmp_path.name not in text
    assert "fitpop report n.csv --models logistic --output=report.md" in text


def test_users_text_stays_text(tmp_path, monkeypatch):
    monkeypatch.setattr(save, "picture", lambda *_: b"")
    data = fitpop.load(pd.DataFrame({"t": TIMES, "<b>n</b>": culture()}))
    named = fitpop.Data(data.frame, name="</title><i>{{ 6 * 7 }}")
    text = fitpop.report(fitpop.fit(named), tmp_path / "r.html").read_text("utf-8")
    assert not re.search("<[bi]>", text)
    assert "<title>Report on &lt;/title&gt;&lt;i&gt;{{ 6 * 7 }}</title>" in text


def test_an_undetermined_capacity_is_never_given_as_a_number(markdown):
    found = markdown(fitpop.fit((TIMES, np.exp(0.2 * TIMES + 0.005 * TIMES**2)), "logistic"))
    assert re.search(r"\| K +\| +not determined \|", found["Summary"])
    assert "rest on K, which the data do not determine" in found["Equilibria"]


def test_the_summary_gives_a_tied_initial_value(markdown):
    found = markdown(fitpop.fit((TIMES, culture()), "N[t+1] = R*N/(1 + c*N); N0 = 1/(50*c)"))
    assert "| N0 " in found["Summary"]


def test_the_summary_tells_a_held_parameter_from_an_estimate(markdown):
    found = markdown(fitpop.fit((TIMES, culture()), "logistic", fix={"K": 100}))
    assert re.search(r"\| K +\| +100 \| +held \|", found["Summary"])


def test_a_forecast_that_missed_a_crash_is_a_doubt(markdown):
    times = np.arange(30.0)
    counts = 100 * np.exp(0.02 * times - 0.1 * np.maximum(times - 20, 0) ** 3 / 10)
    assert (
        "**backtest**: Earlier in this series" in markdown(fitpop.fit((times, counts)))["Summary"]
    )


def test_a_section_that_cannot_be_computed_says_why(markdown):
    found = markdown(fitpop.fit(([0, 1, 2, 3], [3, 5, 7, 13]), "exponential"))
    assert "There is no backtest. Too few points" in found["Backtest"]


def test_a_fault_in_one_section_leaves_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(save, "picture", lambda *_: b"")
    monkeypatch.setattr(study, "backtest", lambda *_, **__: 1 / 0)
    found = sections(fitpop.report(fitpop.fit("paramecium"), tmp_path / "r.md").read_text("utf-8"))
    assert "ZeroDivisionError" in found["Backtest"]
    assert "| stable" in found["Equilibria"]


def test_two_species_get_a_phase_plane_and_unequal_ones_a_figure_each(markdown):
    params = {"alpha": 0.5, "beta": 0.25, "gamma": 0.9, "delta": 0.003, "N0": 350, "P0": 1}
    counts = fitpop.simulate("predator_prey", params, TIMES, noise="lognormal")
    held = {name: value for name, value in params.items() if name != "alpha"}
    found = markdown(counts.set_axis(["hare", "lynx"], axis=1), models=["predator_prey"], fix=held)
    assert "Here N is hare, P is lynx." in found["Summary"]
    assert "phase.svg" in found["Phase plane"]
    assert "For lynx" in found["Fitted curve"]


def test_many_series_are_summed_up(markdown):
    found = markdown(wells(5), by="well", models=MODELS)
    median = re.search(
        r"K \(carrying capacity\) has a median of (\S+) in the 5", found["Fitted curves"]
    )
    assert float(median[1]) == pytest.approx(3, rel=0.02)
    assert all(found[name].count("\n| A") == 5 for name in ("Fitted curves", "Forecast"))


def test_many_series_get_estimates_from_a_model_that_they_determine(markdown):
    gompertz = 100 * np.exp(-4 * np.exp(-0.4 * TIMES))  # the limit of richards, which then wins
    table = pd.DataFrame({"hour": TIMES, "a": gompertz, "b": 2 * gompertz})
    summary = markdown(table, by="well", models=["logistic", "richards"])["Fitted curves"]
    assert "richards for 2" in summary
    assert "those of logistic" in summary


def test_many_series_that_are_no_cultures_open_with_the_model(markdown):
    sites = wells(3).rename(columns={"well": "site", "od": "count"})
    assert "2 models were fitted" in markdown(sites, by="site", models=MODELS)["Summary"]


def treated_plate():
    """Timed in seconds: 12 wells at a rate of 0.6 an hour, 12 at 0.3, and 6 empty ones."""
    rng = np.random.default_rng(0)
    hours = np.arange(0, 30, 0.5)
    parts = []
    for i, (drug, r) in enumerate([("none", 0.6)] * 12 + [("low", 0.3)] * 12 + [("high", 0)] * 6):
        sizes = 0.09 + 1 / (1 + 99 * np.exp(-r * hours)) + rng.normal(0, 0.001, len(hours))
        well = f"{'ABC'[i // 12]}{i % 12 + 1}"
        parts.append({"well": well, "drug": drug, "Time [s]": 3600 * hours, "od": sizes})
    return pd.concat(map(pd.DataFrame, parts))


def test_a_plate_opens_with_what_grew_how_fast_and_the_treatments(markdown):
    found = markdown(treated_plate(), by="well", baseline=0.09)
    opening = found["Summary"]
    assert opening.strip().startswith("Of 30 series, 24 grew and 6 did not grow.")
    slowest, fastest = map(float, re.findall(r"\((\S+) per hour\) in", opening))
    assert (slowest, fastest) == pytest.approx((0.3, 0.6), rel=0.12)
    assert "lower with drug low. Nothing grew with drug high." in opening
    assert re.findall(r"_figures/(\w+)", opening) == ["growth", "rates"]
    assert "3 models were fitted" in found["Fitted curves"]
    assert "r per hour" in found["Fitted curves"]


def test_a_summary_and_a_contrast_are_reported_as_they_are(markdown):
    summary = fitpop.summarize(treated_plate(), by=["well", "drug"])
    assert "A background is likely" in markdown(summary)["Summary"]
    contrast = fitpop.contrast(summary, "auc", group="drug")
    assert contrast.verdict in markdown(contrast)["Summary"]


def test_a_plate_is_forecast_only_on_request(markdown):
    found = markdown(fitpop.fit_many(wells(30), by="well"))
    assert "ask for it with to= or horizon=" in found["Forecast"]


def test_sharing_that_the_data_reject_is_a_doubt(markdown):
    found = markdown(wells(3), by="well", models=["logistic"], share=["K"])
    assert "**sharing**: The series differ in K" in found["Summary"]


def test_long_tables_are_cut_to_keep_a_page_small(tmp_path):
    table = Table(["x"] * 100, [["1"] * 100] * 400, ">" * 100)
    blocks = [Heading("Title", 1), Heading("Section"), table]
    path = page_at(tmp_path / "wide.html").write(blocks)
    assert path.stat().st_size < 2_000_000
    assert "(300 more)" in path.read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("r.pdf", {}, "End its name in .html or .md"),
        ("nowhere/r.md", {}, "no folder"),
        ("r.md", {"to": 1900}, "after the last observation"),
        ("r.md", {"to": 2030, "horizon": 2}, "only one of"),
        ("r.md", {"horizon": 0}, "whole number"),
        ("r.md", {"level": 95}, "between 0 and 1"),
        ("r.md", {"nosie": "normal"}, "Did you mean 'noise'"),
        ("r.md", {"share": ["K"]}, "Give by="),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(tmp_path, name, options, cause):
    with pytest.raises(fitpop.InputError, match=cause):
        fitpop.report("us_census", tmp_path / name, models=["logistic"], **options)
    assert not list(tmp_path.iterdir())


def test_a_result_takes_no_fitting_options(tmp_path):
    with pytest.raises(fitpop.InputError, match="Drop noise"):
        fitpop.report(fitpop.fit("us_census"), tmp_path / "r.md", noise="poisson")


def test_the_input_is_never_overwritten(tmp_path):
    pd.DataFrame({"day": TIMES, "n": culture()}).to_csv(source := tmp_path / "n.csv", index=False)
    (link := tmp_path / "r.md").symlink_to(source)
    with pytest.raises(fitpop.InputError, match="input file"):
        fitpop.report(source, link, models=["logistic"])


def test_a_vague_estimate_is_left_out_of_the_range(markdown):
    series = {"a": 0.6, "b": 0.7, "c": 0.8}
    table = pd.DataFrame({k: 1 / (1 + 50 * np.exp(-r * TIMES)) for k, r in series.items()})
    fits = fitpop.fit_many((table + 1e-4 * (-1) ** TIMES[:, None]).assign(hour=TIMES), by="well")
    assert "leave out" not in markdown(fits)["Fitted curves"]
    batch_details(fits).results.columns["stderr", "r"][2] = 0.9
    summary = markdown(fits)["Fitted curves"]
    low, high = re.search(r"2 series that determine it, from (\S+) to (\S+)\.", summary).groups()
    assert (float(low), float(high)) == pytest.approx((0.6, 0.7), rel=1e-2)
    assert "standard error beyond its estimate" in summary


def test_the_curve_and_the_equilibria_have_no_more_digits_than_the_estimates(markdown):
    found = markdown((TIMES, 1e7 * culture()), models=["logistic"])
    assert re.search(r"alone gives [\d,]+0,000\.", found["Summary"])
    assert re.search(r"\| +[\d,]+0,000 \| stable", found["Equilibria"])


def test_the_summary_of_a_state_space_fit_explains_its_risk_and_skips_the_first_count(markdown):
    counts = np.random.default_rng(0).lognormal(6 - 0.05 * TIMES, 0.2)
    found = markdown(fitpop.fit((TIMES, counts), "exponential", error="state_space"))
    assert "half of the last count" in found["Summary"]
    assert "N0" not in found["Summary"]
    assert "hold only if the model is right" in found["Risk"]
    assert "interval=" not in found["Risk"]


def test_a_background_left_in_is_named_beside_the_rates_that_it_lowers(markdown):
    opening = markdown(fitpop.summarize(treated_plate(), by="well"))["Summary"]
    assert opening.index("A background is likely") < opening.index("![")
