"""Writes Arrow, Feather and Parquet files into a folder, and prints the rows that their writers read back."""

import sys
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from plain import report
from pyarrow import feather, ipc

folder = Path(sys.argv[1])
ROWS = range(300)


def column(make: Any, kind: Any = None, gap: int = 7) -> Any:
    return pa.array([None if n % gap == 3 else make(n) for n in ROWS], kind)


table = pa.table(
    {
        "id": pa.array(ROWS, pa.int16()),
        "wide": column(lambda n: 2**64 - 1 - n, pa.uint64()),
        "flag": column(lambda n: n % 3 == 0),
        "single": column(lambda n: n / 4, pa.float32(), gap=1),
        "text": column(lambda n: "é猫" * (n % 9)),
        "blob": column(lambda n: bytes([n % 256]) * (n % 3), pa.large_binary()),
        "kind": column(lambda n: "abc"[n % 3], gap=5).dictionary_encode(),
        "lists": column(lambda n: [[n, None], []][: n % 3], pa.list_(pa.large_list(pa.int32()))),
        "vector": pa.array([[n, 0.5] for n in ROWS], pa.list_(pa.float64(), 2)),
        "items": column(lambda n: [{"a": n, "b": None if n % 2 else "x"}] * (n % 3)),
    }
)
for codec in ("lz4", "zstd", "uncompressed"):
    feather.write_feather(table, folder / f"same_{codec}.feather", compression=codec, chunksize=70)
with ipc.new_stream(folder / "same_stream.arrow", table.schema) as stream:
    stream.write_table(table, 110)
pl.DataFrame(table).write_ipc(folder / "same_polars.ipc", compression="lz4")
feather.write_feather(table.select(["id"]), folder / "old.feather", version=1)

words = pa.schema([("word", pa.dictionary(pa.int8(), pa.string()))])
for deltas in (True, False):
    options = ipc.IpcWriteOptions(emit_dictionary_deltas=deltas)
    with ipc.new_stream(folder / f"dictionaries_{deltas}.arrows", words, options=options) as stream:
        for known in (["a"], ["a", "b"], ["c", "a"]):
            codes = pa.array([len(known) - 1, 0], pa.int8())
            stream.write_batch(pa.record_batch([pa.DictionaryArray.from_arrays(codes, known)], schema=words))

tensors = np.arange(12, dtype=np.float32).reshape(2, 2, 3)
typed = pa.table(
    {
        "vector": pa.array([[1, 2, 3], [4, 5, 6]], pa.list_(pa.float32(), 3)),
        "when": pa.array([datetime(2024, 1, 2, 3, 4, 5, 6, UTC), None], pa.timestamp("us", "Europe/Paris")),
        "day": [date(1, 1, 1), date(2024, 2, 29)],
        "clock": pa.array([time(1, 2, 3), time(0)], pa.time32("s")),
        "price": [Decimal("-0.001"), Decimal("12345678901234567890.100")],
        "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(tensors),
        "turned": pa.FixedShapeTensorArray.from_numpy_ndarray(tensors.transpose(0, 2, 1)),
    }
)
unknown = pa.field("place", pa.int32(), metadata={"ARROW:extension:name": "acme.place"})
years = pd.DataFrame({"year": range(2020, 2023), "n": [1, 2, 3]}).set_index("year")
years.index = pd.RangeIndex(2020, 2023, name="year")
for ending, write in (("parquet", pq.write_table), ("feather", feather.write_feather)):
    write(typed, folder / f"typed.{ending}")
    write(pa.table([[7]], schema=pa.schema([unknown])), folder / f"unknown.{ending}")
    write(pa.Table.from_pandas(years), folder / f"years.{ending}")
    (folder / f"waits_{ending}").mkdir()
    for name, unit in (("a", "s"), ("b", "ms")):
        waits = pa.table({"wait": pa.array([timedelta(seconds=2)], pa.duration(unit))})
        write(waits, folder / f"waits_{ending}" / f"{name}.{ending}")
pd.DataFrame({"n": [5, 6, 7, 8]}).iloc[[3, 0, 1]].to_parquet(folder / "filtered.parquet")

union = pa.UnionArray.from_sparse(pa.array([0], pa.int8()), [pa.array([1]), pa.array(["a"])])
feather.write_feather(pa.table({"either": union, "n": [1]}), folder / "union.feather")

item = pa.list_(pa.struct([("a", pa.int64()), ("b", pa.string()), ("c", pa.bool_())]))
EMPTY: list[list[Any]] = [[[]], [[], None], [[], [{"a": 1, "b": "x", "c": True}]]]
for index, values in enumerate(EMPTY):
    for codec in ("none", "snappy", "zstd"):
        for coded in (True, False):
            path = folder / f"empty_{index}_{codec}_{coded}.parquet"
            lists = pa.table({"items": pa.array(values, item)})
            pq.write_table(lists, path, data_page_version="2.0", compression=codec, use_dictionary=coded)

report(
    {
        "same": feather.read_table(folder / "same_lz4.feather").to_pylist(),
        "tensors": [typed[name].chunk(0).to_numpy_ndarray() for name in ("tensor", "turned")],
        "years": pd.read_parquet(folder / "years.parquet").reset_index().to_dict("records"),
        "empty": EMPTY,
    }
)
