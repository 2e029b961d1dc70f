"""Prints what pandas finds in each column of a Parquet file. Run: python describe_table.py FILE"""

import json
import sys
from typing import Any

import pandas as pd


def describe(column: Any) -> dict[str, Any]:
    counts = sorted(column.value_counts().items(), key=lambda pair: (-pair[1], pair[0]))
    found = {"distinct": column.nunique(), "vocabulary": [{"value": value, "count": count} for value, count in counts]}
    if not pd.api.types.is_numeric_dtype(column):
        return found
    doubles = column.astype("float64")
    numbers = {"min": doubles.min(), "max": doubles.max(), "mean": doubles.mean(), "deviation": doubles.std()}
    return found | numbers | {"quantiles": doubles.quantile([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]).tolist()}


if __name__ == "__main__":
    print(json.dumps({name: describe(column) for name, column in pd.read_parquet(sys.argv[1]).items()}))
