"""Make the examples: `python reports/build.py [FOLDER]`, by default beside this file.

Without a folder it also renews the pictures of the recipes in docs/.
"""

import sys
from pathlib import Path

import census
import dynamics
import mexico
import paramecium
import recipes

import fitpop
from fitpop.output.report.page import Page

PAGES = {"us_census": census, "paramecium": paramecium, "mexico": mexico, "dynamics": dynamics}
EXAMPLE = "gause_paramecium"
INDEX = """\
# Example reports

| page | what it shows |
| --- | --- |
{rows}
| [example.html](example.html) | What `{command}` writes. Download it and open it in a browser. |
| [plate.html](plate.html) | A simulated plate with two strains and eight doses. |
| [wildlife.html](wildlife.html) | A state-space fit to simulated wildlife counts. |

`python reports/build.py` makes these pages and their figures from the bundled data and from
simulations. A test checks that their numbers are current.
"""


def build(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for old in [*folder.glob("figures/*.svg"), *folder.glob("figures/*.png")]:
        old.unlink()
    rows = []
    for name, module in PAGES.items():
        page = Page(folder / f"{name}.md", "figures")
        page.write(module.blocks(page))
        rows.append(f"| [{name}.md]({name}.md) | {module.__doc__} |")
    command = f"fitpop report {EXAMPLE} -o report.html"
    fitpop.report(EXAMPLE, folder / "example.html", command=command)
    index = INDEX.format(rows="\n".join(rows), command=command)
    (folder / "README.md").write_text(index, encoding="utf-8")


if __name__ == "__main__":
    build(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
    if not sys.argv[1:]:
        recipes.build()
