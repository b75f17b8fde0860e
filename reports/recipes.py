"""Make the pictures of docs/recipes by following them: `python reports/recipes.py [NAME]`."""

import io
import re
import shlex
import shutil
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from fitpop.cli.main import main

RECIPES = Path(__file__).resolve().parents[1] / "docs" / "recipes"


def follow(page: Path) -> None:
    """Run its examples in an empty folder, and keep the pictures and reports that it shows."""
    text = page.read_text(encoding="utf-8")
    names: dict[str, object] = {}
    with TemporaryDirectory() as folder, chdir(folder):
        for language, code in re.findall(r"^```(python|console)\n(.*?)^```", text, re.S | re.M):
            if language == "python":
                exec(compile(code, str(page), "exec"), names)
                continue
            for command in re.findall(r"^\$ fitpop (.*)", code, re.M):
                with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
                    if main(shlex.split(command)):
                        raise SystemExit(f"{page.name}: {command}\n{errors.getvalue()}")
        for picture in re.findall(r"!\[.*?\]\((.+?)\)", text, re.S):
            shutil.copy(picture, page.parent / picture)
        for report in re.findall(r"\]\((\S+\.html)\)", text):
            shutil.copy(Path(report).name, page.parent / report)


def build(name: str = "*") -> None:
    for page in sorted(RECIPES.glob(f"{name}.md")):
        follow(page)


if __name__ == "__main__":
    build(*sys.argv[1:2])
