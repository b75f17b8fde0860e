"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import dataclasses
import inspect
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import fitpop
from fitpop.cli.main import main
from fitpop.models.registry import BUILT_IN

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
by_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def read(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```(python|console)\n(.*?)^```", read(page), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.stem)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            continue
        for command, shown in re.findall(
            r"^\$ fitpop (.*)\n((?:(?!\$ ).*\n)*)", code, re.MULTILINE
        ):
            capsys.readouterr()
            status, printed = main(shlex.split(command)), capsys.readouterr()
            assert status == 0, (command, printed.err)
            for line in shown.splitlines():
                assert line == "..." or line in printed.out + printed.err, command
    plt.close("all")


@by_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("name", fitpop.__all__)
def test_every_public_name_is_in_the_reference(name):
    thing, reference = getattr(fitpop, name), read(ROOT / "docs/api.md")
    words = [name]
    if inspect.isfunction(thing):
        words += [word for word in inspect.signature(thing).parameters if word != "options"]
    elif dataclasses.is_dataclass(thing) and thing is not fitpop.Model:
        words += [field.name for field in dataclasses.fields(thing)] + dir(thing)
    assert thing.__doc__
    assert [w for w in words if w[0] != "_" and not re.search(rf"[`( ]{w}\b", reference)] == []


@pytest.mark.parametrize("model", BUILT_IN.values(), ids=lambda model: model.name)
def test_every_model_is_listed_with_its_equations(model):
    row = re.search(rf"^\| `{model.name}` \| `[dN].*", read(ROOT / "docs/models.md"), re.MULTILINE)[
        0
    ]
    for words in (*model.equations, *model.aliases, *(quantity.name for quantity in model.derived)):
        assert f"`{words}`" in row
