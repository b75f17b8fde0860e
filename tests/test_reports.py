"""The pages in reports/ say what the code says today. `python reports/build.py` renews them."""

import re
import runpy
from decimal import Decimal
from pathlib import Path

import pytest

from fitpop.output.plots import save as plots

REPORTS = Path(__file__).resolve().parents[1] / "reports"
PAGES = ["README.md", "us_census.md", "paramecium.md", "mexico.md", "dynamics.md", "example.html"]
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e-?\d+)?)")
# Pictures and their format, versions, and the padding of tables.
INCIDENTAL = re.compile(r'src="[^"]*"|\.(?:svg|png)|Made by fitpop .*|-{2,}')
DRIFT = Decimal("0.001")  # between versions of the libraries, beside a change in the last digit


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(REPORTS)
        patch.setattr(plots, "picture", lambda *_: b"")  # pictures are not compared
        runpy.run_path(str(REPORTS / "build.py"))["build"](folder)
    return folder


def words_and_numbers(path):
    parts = NUMBER.split(INCIDENTAL.sub(" ", path.read_text("utf-8")))
    return [" ".join(part.split()) for part in parts[::2]], parts[1::2]


@pytest.mark.parametrize("name", PAGES)
def test_the_page_is_current(fresh, name):
    kept, made = (words_and_numbers(folder / name) for folder in (REPORTS, fresh))
    assert kept[0] == made[0], "Run python reports/build.py"
    for before, *texts in zip(kept[0], kept[1], made[1]):
        old, new = (Decimal(text.replace(",", "")) for text in texts)
        last_digit = Decimal(1).scaleb(old.as_tuple().exponent)
        assert abs(new - old) <= last_digit + DRIFT * abs(old), f"{before} {old}: rebuild reports/"


def test_every_figure_is_there_and_used_and_all_is_small():
    text = "".join(path.read_text("utf-8") for path in REPORTS.glob("*.md"))
    figures = set((REPORTS / "figures").iterdir())
    assert {REPORTS / link for link in re.findall(r"\]\((figures/.+?)\)", text)} == figures
    assert sum(path.stat().st_size for path in [*figures, *REPORTS.glob("*.*")]) < 3_000_000
