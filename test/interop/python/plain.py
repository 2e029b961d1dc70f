"""Prints Python values as JSON that JavaScript reads without loss."""

import json
import math
from typing import Any


def plain(value: Any) -> Any:
    if hasattr(value, "to_list"):
        return plain(value.to_list())
    if hasattr(value, "numpy"):
        return plain(value.numpy())
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, bytes):
        return f"0x{value.hex()}"
    if isinstance(value, float) and math.isnan(value):
        return "NaN"
    return str(value) if isinstance(value, int) and abs(value) >= 2**53 else value


def report(value: Any) -> None:
    print(json.dumps(plain(value)))
