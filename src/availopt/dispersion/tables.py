"""Sheets as DataFrames, and the columns that estimates with intervals take in a sheet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from availopt.base.sheets import Cell, Sheet

if TYPE_CHECKING:
    import pandas as pd


def frame(sheet: Sheet, index: int) -> pd.DataFrame:
    """With its first `index` columns as the index."""
    import pandas as pd

    table = pd.DataFrame(sheet.rows, columns=list(sheet.columns))
    return table.set_index(list(sheet.columns[:index])) if index else table


def with_ends(*keys: str) -> list[str]:
    return [f"{key}{end}" for key in keys for end in ("", "_low", "_high")]


def cells(entry: Mapping[str, Any], keys: Sequence[str]) -> list[Cell]:
    """An entry's values, where `mean_low` and `mean_high` are the ends of the interval of `mean`."""
    flat = dict(entry)
    for key, (low, high) in entry.get("intervals", {}).items():
        flat[f"{key}_low"], flat[f"{key}_high"] = low, high
    return [flat.get(key) for key in keys]
