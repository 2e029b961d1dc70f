"""Writes one table in every way that pyarrow, polars and DuckDB offer. Run: python write_parquet_matrix.py FOLDER"""

import itertools
import random
import sys
from collections.abc import Callable
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from plain import report

ROWS = 1500
rng = random.Random(1)


def maybe(make: Callable[[], Any]) -> Callable[[], Any]:
    return lambda: None if rng.random() < 0.2 else make()


def some(make: Callable[[], Any], most: int = 3) -> Callable[[], list[Any]]:
    return lambda: [make() for _ in range(rng.randint(0, most))]


def word() -> str:
    return "é猫" * rng.randint(0, 2) + str(rng.randint(0, 40))


def wide() -> int:
    return rng.choice([-(2**63), 2**63 - 1, rng.randint(-(2**62), 2**62), rng.randint(0, 9)])


POINT = pa.struct([("x", pa.float64()), ("tags", pa.list_(pa.string()))])
COLUMNS: dict[str, tuple[Any, Callable[[], Any]]] = {
    "flag": (pa.bool_(), maybe(lambda: rng.random() < 0.5)),
    "tiny": (pa.int8(), lambda: rng.randint(-128, 127)),
    "small": (pa.int32(), maybe(lambda: rng.randint(-(2**31), 2**31 - 1))),
    "wide": (pa.int64(), maybe(wide)),
    "unsigned": (pa.uint64(), lambda: rng.randint(0, 2**64 - 1)),
    "same": (pa.int64(), lambda: 7),
    "single": (pa.float32(), maybe(lambda: rng.randint(0, 999) / 8)),
    "double": (pa.float64(), rng.random),
    "text": (pa.string(), maybe(word)),
    "blob": (pa.binary(), lambda: rng.randbytes(rng.randint(0, 9))),
    "all_null": (pa.int64(), lambda: None),
    "all_empty": (pa.list_(pa.int32()), list),
    "vector": (pa.list_(pa.float32()), lambda: [rng.randint(0, 9) / 2 for _ in range(40)]),
    "ragged": (pa.list_(pa.list_(pa.int64())), maybe(some(maybe(some(maybe(wide)))))),
    "point": (POINT, maybe(lambda: {"x": maybe(rng.random)(), "tags": maybe(some(word))()})),
    "points": (pa.list_(POINT), some(maybe(lambda: {"x": rng.random(), "tags": some(maybe(word))()}))),
}

INTEGERS = ["tiny", "small", "wide", "unsigned", "same", "all_null", "ragged.list.element.list.element"]
FLOATS = ["single", "double", "vector.list.element", "point.x"]
BYTES = ["text", "blob", "point.tags.list.element"]
ENCODINGS: dict[str, dict[str, Any]] = {
    "dictionary": {},
    "fallback": {"dictionary_pagesize_limit": 64},
    "plain": {"use_dictionary": False, "write_statistics": False},
    "delta": {
        "use_dictionary": False,
        "column_encoding": dict.fromkeys(INTEGERS, "DELTA_BINARY_PACKED") | dict.fromkeys(BYTES, "DELTA_BYTE_ARRAY"),
    },
    "split": {
        "use_dictionary": False,
        "column_encoding": dict.fromkeys(INTEGERS + FLOATS, "BYTE_STREAM_SPLIT")
        | dict.fromkeys(BYTES, "DELTA_LENGTH_BYTE_ARRAY")
        | {"flag": "RLE"},
    },
}


def main(folder: str) -> None:
    table = pa.table({name: pa.array([make() for _ in range(ROWS)], kind) for name, (kind, make) in COLUMNS.items()})
    for codec, encoding, version in itertools.product(
        ["none", "snappy", "gzip", "brotli", "zstd", "lz4"], ENCODINGS, ["1.0", "2.0"]
    ):
        pq.write_table(
            table,
            f"{folder}/pyarrow_{codec}_{encoding}_{version[0]}.parquet",
            compression=codec,
            data_page_version=version,
            data_page_size=500,
            write_batch_size=37,
            row_group_size=900,
            write_page_checksum=version == "2.0",
            **ENCODINGS[encoding],
        )
    for codec in ["uncompressed", "snappy", "gzip", "brotli", "zstd", "lz4"]:
        pl.from_arrow(table).write_parquet(f"{folder}/polars_{codec}.parquet", compression=codec, data_page_size=2000)
        for version in ["v1", "v2"]:
            target = f"{folder}/duckdb_{codec}_{version}.parquet"
            duckdb.from_arrow(table).query(
                "t", f"copy t to '{target}' (compression {codec}, parquet_version {version})"
            )
    report(table.to_pylist())


if __name__ == "__main__":
    main(*sys.argv[1:])
