import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fitpop
from fitpop._text import exact, number, percent
from fitpop.models.registry import find_model
from fitpop.output.render import formatting


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0215, "0.02150"),
        (1977.6, "1978"),
        (9999.7, "10,000"),
        (331449281.4, "331,400,000"),
        (-1.5e-9, "-1.500e-9"),
        (2.5e15, "2.500e15"),
        (-0.0, "0"),
        (math.nan, ""),
    ],
)
def test_number(value, text):
    assert number(value) == text


@given(st.floats(-1e300, 1e300))
def test_numbers_read_back(value):
    assert float(number(value).replace(",", "")) == pytest.approx(value, 5.1e-4, 0)
    assert float(exact(value).replace(",", "")) == pytest.approx(value, 5.1e-10, 0)


def test_exact_adds_no_zeros_and_drops_none():
    assert [exact(x) for x in (3.9, 100, 1e20)] == ["3.9", "100", "1e20"]


@pytest.mark.parametrize(
    ("numbers", "texts"),
    [
        ((1272716723.4, 9.7e8, 1.57e9), ("1,270,000,000", "970,000,000", "1,570,000,000")),
        ((0.021606, 0.01953, 0.02371), ("0.0216", "0.0195", "0.0237")),
        ((446.57, 391.2, math.inf), ("447", "391", "∞")),
        ((0.0312, -4.26, 4.31), ("0.031", "-4.3", "4.3")),
        ((3.14159, math.nan, math.nan), ("3.142", "", "")),
    ],
)
def test_numbers_show_the_digits_that_their_interval_supports(numbers, texts):
    assert formatting.supported(*numbers) == texts


def test_a_count_keeps_every_digit():
    assert exact(331449281, 7) == "331,449,281"


def test_a_narrow_interval_gets_more_digits():
    assert number(1000.0234, formatting.digits_within(1000.0234, 0.02)) == "1000.023"


def test_a_chance_is_never_rounded_to_certainty():
    shares = [0, 1e-4, 0.5, 0.9999, 1]
    assert list(map(percent, shares)) == ["0%", "<1%", "50%", ">99%", "100%"]


def test_times_keep_their_digits():
    assert formatting.moment(1977.5912, fitpop.load("us_census")) == "1977.6"
    assert formatting.times([12000, 1700000001, 0.1 + 0.2]) == ["12000", "1700000001", "0.3"]


def test_a_moment_among_dates_is_a_date():
    data = fitpop.load((["2024-03-01", "2024-03-15", "2024-05-01"], [1, 2, 3]), time_unit="day")
    assert formatting.moment(26.2, data) == "2024-03-27"


def test_units():
    def units(name, data):
        model = find_model(name)
        return {
            q.name: formatting.unit_of(q, model, data) for q in model.parameters + model.derived
        }

    assert units("harvest", fitpop.load("us_census")) == {
        "r": "per year",
        "K": "million people",
        "h": "million people per year",
        "N0": "million people",
        "doubling_time": "years",
        "max_harvest": "million people per year",
    }
    pair = fitpop.load(([0, 1], [[1, 2], [3, 4]]), time_unit="day")
    prey, predator = pair.frame.columns
    assert units("predator_prey", pair)["beta"] == f"per {predator} per day"
    assert units("competition", pair)["a12"] == f"{prey} per {predator}"
