"""Messages spell options as the caller does."""

import pytest

from fitpop.errors import listing
from fitpop.spelling.caller import as_written, called_by_command, spelled


@pytest.mark.parametrize(
    ("written", "python"),
    [
        ("Use --fix K=400,r=0.03.", 'Use fix={"K": 400, "r": 0.03}.'),
        ("Hold it with --fix K=..., or not.", 'Hold it with fix={"K": ...}, or not.'),
        ("Add --set h=...", 'Add params={"h": ...}'),
        ("Try --bounds K=300:,r=-inf:1.", 'Try bounds={"K": (300, None), "r": (None, 1)}.'),
        ("--fix K must be a number.", 'fix["K"] must be a number.'),
        ("--error process needs a baseline.", 'error="process" needs a baseline.'),
        ("Give --date-order dmy, mdy or ymd.", 'Give date_order="dmy", "mdy" or "ymd".'),
        ("Use --model logistic, or fit more.", 'Use model="logistic", or fit more.'),
        ("Use --models logistic,allee if so.", 'Use models=["logistic", "allee"] if so.'),
        ("Give --decimal . or --decimal , here.", 'Give decimal="." or decimal="," here.'),
        ("--holdout 12 leaves none.", "holdout=12 leaves none."),
        ("--since 2020-03-01 is late.", 'since="2020-03-01" is late.'),
        ("Choose --where 'site=Isle Royale'.", 'Choose where={"site": "Isle Royale"}.'),
        ("""Give --where 'site=St John'"'"'s'.""", """Give where={"site": "St John's"}."""),
        ("Take each with --by country, or not.", 'Take each with by="country", or not.'),
        ("--share fits one model.", "share= fits one model."),
        ("Name the data's unit with --time-unit.", "Name the data's unit with time_unit=."),
        ("Move --t0 nearer (or add --log).", "Move t0= nearer (or add log=True)."),
    ],
)
def test_python_reads_keyword_arguments(written, python):
    assert spelled(written) == python
    assert spelled(spelled(written)) == python
    assert as_written(spelled(spelled(written))) == written
    with called_by_command():
        assert spelled(written) == written


@pytest.mark.parametrize(
    "text",
    [
        "The column 'count --fix K=1' is empty.",
        "Cannot read runs/--by/a.csv, --time.csv or my --old data.csv.",
        "dN/dt = r*N--t0 --seed*N",
        f"Choose from: {listing(['--time', 'n --log'])}.",
    ],
)
def test_the_users_own_text_is_left_alone(text):
    assert spelled(text) == text
