"""Tables in long form as lines of text, which the library reads as it reads a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._kinds import bare


def names(table: Any) -> list[Any] | None:
    """Those of the fields, or None for a plain array."""
    if isinstance(table, Mapping):
        return list(table)
    found = getattr(table, "columns", getattr(getattr(table, "dtype", None), "names", None))
    return None if found is None else list(found)


def _text(value: Any) -> str:
    if value is None or value is np.ma.masked or str(value) == "NaT":
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(float(value) if isinstance(value, np.floating) else value)


def texts(values: Any) -> list[str]:
    """Each cell as text, and empty where it is masked."""
    array = np.array(values, object) if isinstance(values, list | tuple) else bare(values)
    return [_text(value) for value in np.ma.ravel(array)]


def numbers(values: Any) -> np.ndarray:
    """With NaN for whatever stands for a missing value."""
    array = bare(values)
    if array.dtype == object:
        known = [np.nan if text in ("", "<NA>") else float(text) for text in texts(array)]
        return np.reshape(known, array.shape)
    return np.asarray(np.ma.filled(array.astype(float), np.nan))


def lines(table: Any) -> list[list[str]]:
    """The header, and then a line for each plot. Fields that hold arrays are left out."""
    fields = names(table)
    if fields is None:
        raise TypeError("column names a field of a table; give a DataFrame or a dict of columns")
    columns = [[str(name), *texts(table[name])] for name in fields if np.ndim(table[name]) == 1]
    if len({len(column) for column in columns}) > 1:
        raise ValueError("the table's columns differ in length; give each a value for every plot")
    return [list(line) for line in zip(*columns, strict=True)]
