import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitpop
from fitpop.cli.main import main
from fitpop.output.plots import axes


def wells(means, count=4, seed=0):
    rates = np.repeat(list(means.values()), count)
    scatter = np.random.default_rng(seed).lognormal(0, 0.05, len(rates))
    return pd.DataFrame({"dose": np.repeat(list(means), count), "r": rates * scatter})


def test_two_groups_give_welchs_test_on_logs():
    table = wells({0: 1, 5: 0.8}).iloc[:-1]
    result = fitpop.contrast(table, "r", group="dose", control=0)
    control, treated = (np.log(part) for _, part in table.groupby("dose")["r"])
    test = stats.ttest_ind(treated, control, equal_var=False)
    row = result.table.iloc[1]
    assert (row.series, row.estimate) == pytest.approx((3, stats.gmean(np.exp(treated))))
    assert row.ratio == pytest.approx(np.exp(treated.mean() - control.mean()))
    assert row.p_value == pytest.approx(test.pvalue)
    assert [row.lower, row.upper] == pytest.approx(np.exp(test.confidence_interval()))
    assert result.verdict == "Against dose 0, r is lower with dose 5."


def test_many_alike_groups_differ_in_one_trial_of_twenty_at_most():
    alike = dict.fromkeys(range(7), 1)
    tables = [fitpop.contrast(wells(alike, seed=s), "r", group="dose").table for s in range(150)]
    assert np.mean([(table.p_value < 0.05).any() for table in tables]) < 0.08
    rows = pd.concat(tables).dropna()
    assert ((rows.p_value < 0.05) == ((rows.lower > 1) | (rows.upper < 1))).all()


def test_what_may_be_negative_is_compared_by_differences():
    table = wells({0: 0.2, 1: -0.1})
    row = fitpop.contrast(table, "r", group="dose").table.iloc[1]
    assert row.difference == pytest.approx(table.groupby("dose")["r"].mean().diff()[1])
    lags = wells({0: 2, 1: 3}).rename(columns={"r": "lag"})
    assert "difference" in fitpop.contrast(lags, "lag", group="dose").table


@pytest.mark.parametrize(
    ("labels", "control", "order"),
    [
        ([10, 0.0, 2], None, [0, 2, 10]),
        ([10, 0.0, 2], "2", [2, 0, 10]),
        (["b", "WT", "a"], None, ["WT", "b", "a"]),
        (["b", "WT", "a"], "A", ["a", "b", "WT"]),
    ],
)
def test_the_control_comes_first(labels, control, order):
    result = fitpop.contrast(wells(dict.fromkeys(labels, 1)), "R", group="Dose", control=control)
    assert list(result.table["dose"]) == order


def test_it_says_what_it_left_out_and_keeps_a_group_that_lost_its_series():
    table = wells({0: 1, 1: 0.5, 9: np.nan}).assign(r_stderr=0.01, shape="growth")
    table.loc[8:, "shape"] = "no_growth"
    table.loc[0, "r_stderr"] = np.inf
    result = fitpop.contrast(table, "r", group="dose")
    assert list(result.table["series"]) == [3, 4, 0]
    assert result.notes[0].startswith(
        "Left out 5 of 12 series: 4 did not grow; 1 did not determine"
    )
    assert result.notes[1].startswith("There is no test for dose 9")


def test_copies_of_one_value_give_no_test():
    result = fitpop.contrast(wells({0: 1, 1: 1}).assign(r=0.3), "r", group="dose")
    assert result.table["p_value"].isna().all()
    assert "no scatter" in result.notes[0]


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (5, {}, "only one series with dose 1"),
        (4, {}, "does not tell groups apart"),
        (8, {"control": 7}, "Unknown control"),
        (8, {"group": "dos"}, "Did you mean 'dose'"),
    ],
)
def test_what_cannot_be_tested_is_refused(rows, options, cause):
    with pytest.raises(fitpop.InputError, match=cause):
        fitpop.contrast(wells({0: 1, 1: 2}).head(rows), "r", **{"group": "dose"} | options)


def test_the_plot_shows_each_series_against_the_control():
    table = wells({0: 1, 1: 0.5})
    result = fitpop.contrast(table, "r", group="dose")
    (dots,) = (line for line in result.plot(axes.file_axes()).lines if line.get_gid() == "observed")
    assert dots.get_xdata() == pytest.approx(table["r"].to_numpy() / result.table["estimate"][0])


def test_the_command_takes_readings_or_the_table_of_another_command(tmp_path, capsys):
    times = np.arange(12.0)
    readings = pd.concat(
        pd.DataFrame({"flask": i, "dose": dose, "time": times, "count": 10 * np.exp(r * times)})
        for i, dose, r in wells({"none": 0.6, "high": 0.3}).itertuples()
    )
    readings.to_csv(path := tmp_path / "flasks.csv", index=False)
    saved = str(tmp_path / "rates.csv")
    assert main(["summarize", str(path), "--by", "flask", "-o", saved]) == 0
    ratios = []
    by_fits = ["--by", "flask", "--quantity", "r", "--model", "exponential"]
    for source in ([saved], [str(path), "--by", "flask"], [str(path), *by_fits]):
        capsys.readouterr()
        assert (
            main(["contrast", *source, "--group", "dose", "--control", "none", "--format", "json"])
            == 0
        )
        ratios.append(json.loads(capsys.readouterr().out)["table"][1]["ratio"])
    assert ratios == pytest.approx([ratios[0]] * 3, rel=1e-4)
    assert ratios[0] == pytest.approx(0.5, rel=0.1)


def test_a_group_with_no_test_is_not_called_alike():
    some = fitpop.contrast(wells({0: 1, 1: 1, 2: 0.5, 9: np.nan}), "r", group="dose").verdict
    assert some.endswith("lower with dose 2. With dose 1, any difference is within the scatter.")
    none = fitpop.contrast(wells({0: 1, 1: 1, 9: np.nan}), "r", group="dose").verdict
    assert none.endswith("in any group that could be tested.")


def test_the_adjustment_is_sidaks():
    table = wells({0: 1, 1: 0.95, 2: 0.9, 3: 1.1})
    control, *others = (np.log(part) for _, part in table.groupby("dose")["r"])
    rows = fitpop.contrast(table, "r", group="dose", level=0.9).table.iloc[1:]
    for row, treated in zip(rows.itertuples(), others, strict=True):
        test = stats.ttest_ind(treated, control, equal_var=False)
        assert row.p_value == pytest.approx(1 - (1 - test.pvalue) ** 3)
        ends = np.exp(test.confidence_interval(0.9 ** (1 / 3)))
        assert [row.lower, row.upper] == pytest.approx(ends)


def test_blanks_are_no_group():
    table = wells({"wt": 1, "mutant": 0.5, "none": np.nan})
    table["reason"] = np.where(table["r"].isna(), "A blank.", "")
    result = fitpop.contrast(table, "r", group="dose")
    assert list(result.table["dose"]) == ["wt", "mutant"]
    assert result.notes == ("Left out 4 of 12 series: 4 were blanks.",)


def test_a_second_treatment_within_the_groups_is_noted():
    table = wells({0: 1, 1: 0.5}).assign(reason="", status=["ok", "doubtful"] * 4)
    table = table.assign(replicate=[1, 2] * 4, strain=["a", "b"] * 4)
    notes = fitpop.contrast(table, "r", group="dose").notes
    assert notes[0].startswith("Within a group, the series also differ in strain.")
    assert not fitpop.contrast(table[table["strain"] == "a"], "r", group="dose").notes
