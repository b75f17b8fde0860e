"""JSON to a DataFrame."""

import json
from typing import Any

import numpy as np
import pandas as pd

from fitpop.data.tables import limits
from fitpop.data.tables.limits import check_shape
from fitpop.errors import InputError, listing

_COUNTED_AT_ONCE = 1 << 20  # characters that are counted at a time
_DEEPEST = 8  # levels of nesting that are told apart


def read_json(text: str, name: str) -> pd.DataFrame:
    """Records, one to a line or in a list; rows; columns; or any of them inside a wrapper."""
    _check_extent(text, name)
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = json.loads(f"[{','.join(filter(str.strip, text.split(chr(10))))}]")
        frame = _frame(document, name)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{name} is not valid JSON: {error}.") from None
    except (ValueError, TypeError, RecursionError):
        frame = None
    if frame is None or frame.empty:
        raise InputError(f'{name} holds no table. Give records: [{{"time": 0, "count": 5}}, ...].')
    if isinstance(frame.index, pd.RangeIndex):
        frame.index += 1
    return frame


def _check_extent(text: str, name: str) -> None:
    """Refuse too many rows or cells by counting commas, for parsing takes ten times the memory."""
    if text.count(",") + text.count("\n") < min(limits.MAX_ROWS, limits.MAX_CELLS):
        return
    plain = text.replace("\\\\", "").replace('\\"', "") if "\\" in text else text
    commas = np.zeros(_DEEPEST + 1, dtype=np.int64)  # by the depth of their list or object
    opened = np.zeros(_DEEPEST + 1, dtype=np.int64)
    depth = quotes = 0
    for start in range(0, len(plain), _COUNTED_AT_ONCE):
        codes = np.frombuffer(
            plain[start : start + _COUNTED_AT_ONCE].encode(errors="replace"), np.uint8
        )
        passed = quotes + np.cumsum(codes == ord('"'))
        quotes = int(passed[-1])
        codes = codes[passed % 2 == 0]
        opens = (codes == ord("[")) | (codes == ord("{"))
        closes = (codes == ord("]")) | (codes == ord("}"))
        depths = np.clip(depth + np.cumsum(opens.astype(int) - closes), 0, _DEEPEST)
        depth += int(opens.sum() - closes.sum())
        commas += np.bincount(depths[codes == ord(",")], minlength=_DEEPEST + 1)
        opened += np.bincount(depths[opens], minlength=_DEEPEST + 1)
        rows = max(opened[1], (commas // np.maximum(opened, 1)).max())
        check_shape(int(rows), 0, name, other_cells=int(commas.sum()))


def _is_table(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and isinstance(node[0], dict | list)


def _frame(node: Any, name: str) -> pd.DataFrame | None:
    if isinstance(node, list):
        if len(node) == 2 and isinstance(node[0], dict) and _is_table(node[1]):
            node = node[1]  # the World Bank's API: a page header, then the records
        if all(isinstance(record, dict) for record in node):
            check_shape(len(node), len({key for record in node for key in record}), name)
            nested = bool(node) and any(isinstance(value, dict) for value in node[0].values())
            return pd.json_normalize(node) if nested else pd.DataFrame(node)
        if not all(isinstance(row, list) for row in node):
            return None
        check_shape(len(node), max(map(len, node)), name)
        headed = all(isinstance(cell, str) and not cell[:1].isdigit() for cell in node[0])
        return pd.DataFrame(node[1:], columns=node[0]) if headed else pd.DataFrame(node)
    if not isinstance(node, dict):
        return None
    if node.keys() == {"name", "index", "data"}:
        return _series(node, name)
    if {"columns", "data"} <= node.keys():
        check_shape(len(node["data"]), len(node["columns"]), name)
        frame = pd.DataFrame(node["data"], node.get("index"), node["columns"])
        counts = frame.index.equals(pd.RangeIndex(len(frame)))
        return frame.reset_index(drop=True) if counts else frame
    tables = [key for key, value in node.items() if _is_table(value)]
    if len(tables) > 1 and "data" not in tables:
        raise InputError(f"{name} holds several tables: {listing(tables)}. Keep one of them.")
    if tables or isinstance(node.get("data"), dict):
        return _frame(node["data" if "data" in node else tables[0]], name)
    if columns := {key: value for key, value in node.items() if isinstance(value, list | dict)}:
        check_shape(max(map(len, columns.values())), len(columns), name)
        frame = pd.DataFrame(columns)
        numbered = all(key.removeprefix("-").isdecimal() for key in columns)
        return frame.T if numbered else frame  # records, by their number or Unix time
    return pd.DataFrame({"time": list(node), "value": list(node.values())})


def _series(node: dict[str, Any], name: str) -> pd.DataFrame:
    """What `Series.to_json(orient="split")` writes: the index holds the times, and any labels."""
    check_shape(len(node["data"]), 2, name)
    index = pd.DataFrame(node["index"])
    frame = index.set_axis(["time"] if index.shape[1] == 1 else [""] * index.shape[1], axis=1)
    frame.insert(frame.shape[1], node["name"] or "value", node["data"], allow_duplicates=True)
    return frame
