import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import fitpop
from fitpop.output.dispatch import plot
from fitpop.output.plots import axes, facets
from fitpop.output.plots.save import save_plot

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TIMES = np.arange(20.0)
CYCLE = {"alpha": 0.5, "beta": 0.025, "gamma": 0.9, "delta": 0.027, "N0": 35, "P0": 4}


def logistic(times, capacity=100.0):
    return capacity / (1 + 30 * np.exp(-0.4 * times))


def noisy(times=TIMES, capacity=100.0):
    scatter = np.random.default_rng(0).normal(0, 0.03, len(times))
    return logistic(times, capacity) * np.exp(scatter)


def long_table(capacities):
    parts = [{"key": k, "hour": TIMES, "od": noisy(capacity=c)} for k, c in capacities.items()]
    return pd.concat(map(pd.DataFrame, parts))


def drawn(result, **options):
    ax = axes.file_axes()
    assert plot(result, ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax


def marked(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="module")
def census():
    return fitpop.fit("us_census", "logistic")


@pytest.fixture(scope="module")
def pair():
    counts = fitpop.simulate("predator_prey", CYCLE, TIMES, noise="lognormal")
    return fitpop.fit(counts.set_axis(["hare", "lynx"], axis=1), "predator_prey", fix=CYCLE)


def test_a_curve_is_the_logistic_of_its_parameters_over_the_counts(census):
    ax = drawn(census)
    times, values = marked(ax, "curve")[0].get_data()
    r, capacity, start = (census.params[name] for name in ("r", "K", "N0"))
    exact = capacity / (1 + (capacity / start - 1) * np.exp(-r * (times - 1790)))
    np.testing.assert_allclose(values, exact)
    assert marked(ax, "observed")[0].get_xydata()[[0, -1]].tolist() == [[1790, 3.9], [2000, 281.4]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time (years)", "population (million people)")


def test_each_band_is_the_one_that_its_label_names(census):
    for shape in marked(drawn(census, level=0.8), "band"):
        level, kind, _ = shape.get_label().split()
        assert level == "80%"
        upper = census.band([2000], 0.8, kind)["upper"].item()
        assert shape.get_paths()[0].vertices[:, 1].max() == pytest.approx(upper)


@pytest.mark.parametrize(
    "make",
    [
        lambda: fitpop.fit("paramecium", "logistic", error="process"),
        lambda: fitpop.compare("paramecium", ["exponential", "logistic"]),
        lambda: fitpop.forecast("paramecium"),
        lambda: fitpop.backtest("paramecium", []),
        lambda: fitpop.simulate("logistic", {"r": 1, "K": 9, "N0": 1}, TIMES),
    ],
    ids=["fit", "comparison", "forecast", "backtest", "run"],
)
def test_every_result_has_labels_and_a_log_scale(make):
    ax = drawn(make(), log=True)
    assert ax.get_yscale() == "log"
    assert ax.get_xlabel()
    assert ax.get_ylabel()


def test_a_log_scale_says_which_counts_it_hides_and_is_not_flattened_by_a_decay():
    counts = np.round(1000 * np.exp(-TIMES))
    ax = drawn(fitpop.fit((TIMES, counts), "exponential"), log=True)
    assert f"observed ({(counts == 0).sum()} at or below 0 not shown)" in legend(ax)
    assert ax.get_ylim()[0] > 0.1


def test_a_second_fit_on_the_same_axes_takes_another_colour(census):
    ax = fitpop.fit("us_census", "exponential").plot(drawn(census))
    assert len({line.get_color() for line in marked(ax, "curve")}) == 2
    assert legend(ax).count("observed") == 1


def test_residuals_are_observed_less_fitted_in_standard_deviations(census):
    frame = census.data.frame
    expected = (frame - census.predict(frame.index)).iloc[:, 0] / np.sqrt(census.rss / (22 - 3))
    np.testing.assert_allclose(drawn(census, kind="residuals").lines[-1].get_ydata(), expected)


def test_profiles_cross_the_limit_at_the_ends_of_the_intervals():
    fit = fitpop.fit("paramecium")  # whose intervals are all closed
    panels = drawn(fit, kind="profile").child_axes
    for panel, (name, ends) in zip(panels, fit.confint().iterrows(), strict=True):
        assert panel.get_xlabel().startswith(name)
        heights = np.interp(ends, *marked(panel, "profile")[0].get_data())
        np.testing.assert_allclose(heights, 1, atol=0.01)


def test_an_open_profile_is_named_so_and_kept_within_sight():
    fit = fitpop.fit((TIMES, np.exp(0.2 * TIMES + 0.005 * TIMES**2)), "logistic")
    panel = drawn(fit, kind="profile").child_axes[1]
    assert panel.get_xlabel() == "K, not determined"
    assert panel.get_xlim()[1] < 1e9


def test_a_phase_plane_sets_one_species_against_the_other(pair):
    ax = drawn(pair, kind="phase")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("hare", "lynx")
    np.testing.assert_array_equal(marked(ax, "observed")[0].get_xydata(), pair.data.frame)


def test_plots_that_do_not_exist_are_refused(census, pair):
    for result, kind, cause in [
        (census, "phase", "two species"),
        (census, "residual", "Did you mean 'residuals'"),
        (pair, "profile", "holds every parameter"),
    ]:
        with pytest.raises(fitpop.InputError, match=cause):
            plot(result, axes.file_axes(), kind=kind)
    with pytest.raises(fitpop.InputError, match="needs matplotlib axes"):
        census.plot("residuals")


def test_a_fan_ends_at_the_interval_of_the_table_and_shows_the_held_out_counts():
    made = fitpop.forecast("us_census_2020", holdout=2)
    ax = drawn(made)
    outline = marked(ax, "band")[-1].get_paths()[0].vertices
    ends = np.unique(outline[outline[:, 0] == 2020, 1])
    np.testing.assert_allclose(ends, made.table[["lower", "upper"]].iloc[-1])
    assert marked(ax, "observed")[1].get_xdata().tolist() == [2010, 2020]


def test_eulers_divergence_does_not_flatten_the_accurate_solution():
    params = {"r": 3.5, "K": 10, "N0": 1}
    run = fitpop.simulate("logistic", params, TIMES, method="euler")
    ax = drawn(run, accurate=fitpop.simulate("logistic", params, np.linspace(0, 19, 200)))
    assert run.abs().max().item() > 1e9
    assert max(map(abs, ax.get_ylim())) < 100
    assert legend(ax) == ["accurate", "Euler, 19 steps"]


@pytest.mark.parametrize(("step", "time", "label"), [("D", 10, "Mar"), ("MS", None, "2025")])
def test_dated_counts_get_dates_for_ticks(step, time, label):
    counts = pd.Series(noisy(), pd.date_range("2024-02-20", periods=20, freq=step))
    ax = drawn(fitpop.fit(counts, "logistic"))
    ticks = {text.get_text(): text.get_position()[0] for text in ax.get_xticklabels()}
    assert ax.get_xlabel() == "date"
    assert label in ticks
    assert time is None or ticks[label] == time  # 1 March is 10 days on, in a leap year
    ax.set_xlim(0, 1e9)  # past the calendar
    ax.figure.draw_without_rendering()


def test_wells_take_their_places_on_a_plate():
    keys = ["C3", "B2", "B3", "B04", "C2", "C4"]
    ax = drawn(fitpop.fit_many(long_table(dict(zip(keys, [1, 2, 2, 2, 2, 2]))), by="key"))
    assert [text.get_text() for text in ax.get_yticklabels()] == ["B", "C"]
    assert [text.get_text() for text in ax.get_xticklabels()] == ["2", "3", "4"]
    first, second = marked(ax, "curve")[0].get_segments()[:2]
    assert (np.floor(first) == [2, 2]).all()
    assert np.ptp(first[:, 1]) / np.ptp(second[:, 1]) == pytest.approx(0.5, rel=1e-3)


def test_many_series_say_that_only_some_are_shown():
    fits = fitpop.fit_many(long_table({f"site {i}": 10.0 ** (i % 5) for i in range(30)}), by="key")
    ax = drawn(fits)
    assert f"the first {facets.MOST_PANELS} of 30 series" in ax.get_title("left")
    assert "in each panel" not in ax.get_ylabel()


def test_series_without_a_result_keep_their_panel():
    table = long_table({"a": 1, "b": 2, "c": np.nan, "d": -1})
    for result in (
        fitpop.compare(table, ["exponential", "logistic"], by="key"),
        fitpop.forecast(table, by="key"),
    ):
        ax = drawn(result)
        assert [text.get_text()[0] for text in ax.texts] == list("abcd")
        assert sum(len(lines.get_segments()) for lines in marked(ax, "curve")) == 2


def test_users_text_is_drawn_as_it_stands_with_no_warning(tmp_path):
    name = "$x^$ 人口 \x07"
    fit = fitpop.fit(pd.DataFrame({"t": TIMES, name: noisy()}), "logistic")
    assert drawn(fit).get_ylabel().startswith(r"\$x^\$ ")
    save_plot(fit, tmp_path / "fit.pdf")


@pytest.mark.parametrize(
    ("value", "text"),
    [(2.5e8, "250M"), (12500, "12,500"), (0.03, "0.03"), (-3e-9, "−3e−9"), (0, "0")],
)
def test_ticks_read_in_full(value, text):
    assert axes.tick_label(value, abs(value)) == text


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")]
)
def test_a_file_has_the_same_bytes_whatever_the_style(census, tmp_path, suffix, start):
    first = save_plot(census, tmp_path / f"a.{suffix}").read_bytes()
    with matplotlib.rc_context({"font.size": 20}):
        before = dict(dict.items(matplotlib.rcParams))
        assert save_plot(census, tmp_path / f"b.{suffix}").read_bytes() == first
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert first.startswith(start)
    assert b"Date" not in first


def test_a_file_is_refused_in_an_unknown_format_or_over_the_input(census, tmp_path):
    with pytest.raises(fitpop.InputError, match=".png, .svg or .pdf"):
        save_plot(census, tmp_path / "fit.jpg")
    (source := tmp_path / "counts.svg").write_text("kept")
    with pytest.raises(fitpop.InputError, match="input file"):
        save_plot(census, source, source=source)
    assert source.read_text() == "kept"


def test_a_long_series_makes_a_small_file(tmp_path):
    times = np.linspace(0, 20, 100_000)
    fit = fitpop.fit((times, noisy(times)), "logistic", fix={"r": 0.4, "K": 100, "N0": 3.2})
    assert save_plot(fit, tmp_path / "long.svg").stat().st_size < 400_000


def test_new_axes_belong_to_pyplot_so_that_they_can_be_shown(census):
    figure = census.plot().figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)


def test_a_report_never_imports_pyplot(tmp_path):
    script = (
        "import sys, fitpop; fitpop.report('paramecium', 'r.html', models=['logistic']);"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"")
