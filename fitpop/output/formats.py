"""The four formats in which any result can be written."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fitpop.output.render.blocks import Block
from fitpop.output.render.export import Record, Sheet, to_csv, to_json
from fitpop.output.render.markup import to_markdown, to_text


@dataclass(frozen=True)
class View:
    """One kind of result for people, for JSON and for CSV. All three take the same arguments."""

    kind: str
    describe: Callable[..., list[Block]]
    record: Callable[..., Record]
    sheet: Callable[..., Sheet]

    def render(self, form: str, *result: Any) -> str:
        """As "table", "json", "csv" or "markdown", without a final newline."""
        if form == "json":
            return to_json({"kind": self.kind, **self.record(*result)})
        if form == "csv":
            return to_csv(self.sheet(*result))
        return (to_markdown if form == "markdown" else to_text)(self.describe(*result))
