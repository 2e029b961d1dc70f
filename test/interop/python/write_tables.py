"""Writes files with pyarrow, DuckDB, NumPy, zipfile and TensorFlow. Run: python write_tables.py FOLDER"""

import os
import sys
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import tensorflow as tf
from plain import report


def write_types() -> None:
    record = pa.struct([("a", pa.int32()), ("b", pa.list_(pa.string()))])
    columns = {
        "u8": pa.array([255, 0, None], pa.uint8()),
        "u32": pa.array([2**32 - 1, 0, None], pa.uint32()),
        "u64": pa.array([2**64 - 1, 0, None], pa.uint64()),
        "half": pa.array(np.array([0.5, -2, 65504], np.float16)),
        "decimal": pa.array([Decimal("12345678901234567890.123"), Decimal("-0.001"), None], pa.decimal128(30, 3)),
        "nanos": pa.array([1700000000123456789, -1, None], pa.timestamp("ns", "UTC")),
        "millis": pa.array([0, 86400001, None], pa.timestamp("ms")),
        "date": pa.array([19000, -719162, None], pa.date32()),
        "time": pa.array([3723000001, 0, None], pa.time64("us")),
        "map": pa.array([[(2, "b"), (1, None)], [], None], pa.map_(pa.int64(), pa.string())),
        "nothing": pa.nulls(3),
        "lists": pa.array([[[1, None], None, []], [], None], pa.list_(pa.list_(pa.int64()))),
        "record": pa.array([{"a": None, "b": None}, {"a": 1, "b": ["\ufeffx"]}, None], record),
        "record.a": pa.array([b"\xff", b"", b"z"]),
    }
    pq.write_table(pa.table(columns), "types.parquet")
    pq.write_table(pa.table({"nanos": columns["nanos"]}), "int96.parquet", use_deprecated_int96_timestamps=True)
    duckdb.sql("""select 1.50::decimal(4,2) as small, -7.125::decimal(18,3) as medium,
        timestamp '2024-02-29 01:02:03.000004' as moment,
        '00112233-4455-6677-8899-aabbccddeeff'::uuid as id,
        [{'k': [1, null]}, null] as deep, map {'a': 1} as pairs""").write_parquet("duck.parquet")


def write_encodings() -> None:
    numbers = range(3000)
    table = pa.table(
        {
            "n": numbers,
            "word": [f"w{n % 300}" for n in numbers],
            "list": [[n] * (n % 3) if n % 7 else None for n in numbers],
        }
    )
    variants: dict[str, dict[str, Any]] = {
        codec: {"compression": codec} for codec in ["none", "snappy", "gzip", "brotli", "zstd", "lz4"]
    }
    variants["mixed_pages"] = {"dictionary_pagesize_limit": 200, "data_page_size": 300, "write_batch_size": 50}
    variants["v2"] = {
        "data_page_version": "2.0",
        "row_group_size": 700,
        "data_page_size": 300,
        "write_statistics": False,
    }
    variants["delta"] = {
        "use_dictionary": False,
        "column_encoding": {"n": "DELTA_BINARY_PACKED", "word": "DELTA_BYTE_ARRAY"},
    }
    Path("encodings").mkdir()
    for name, options in variants.items():
        pq.write_table(table, f"encodings/{name}.parquet", **options)
    duckdb.from_arrow(table).write_parquet("encodings/duck.parquet", compression="zstd")


def write_vectors() -> None:
    """The struct in which Spark ML stores its vectors."""
    fields = [
        ("type", pa.int8()),
        ("size", pa.int32()),
        ("indices", pa.list_(pa.int32())),
        ("values", pa.list_(pa.float64())),
    ]
    dense, sparse = {"type": 1, "values": [0.1, 2.0]}, {"type": 0, "size": 2, "indices": [1], "values": [3.0]}
    table = pa.table(
        {
            "dense": pa.array([dense, dense], pa.struct(fields)),
            "mixed": pa.array([dense, sparse], pa.struct(fields)),
            "day": [1, 2],
        }
    )
    pq.write_to_dataset(table, "spark", partition_cols=["day"], basename_template="part-{i}.snappy.parquet")


def write_arrays() -> None:
    cube = np.arange(12).reshape(2, 2, 3)
    np.save("fortran.npy", np.asfortranarray(cube.astype(">i2")))
    np.savez_compressed(
        "arrays.npz",
        x=cube / 10,
        big=np.array([2**63 - 1, -1]),
        name=np.array(["é😀", ""]),
        flag=np.array([True, False]),
    )
    np.save("pickled.npy", np.array([{}], object))
    zipfile.ZIP64_LIMIT = 4  # type: ignore[misc]
    for archive_name, entry in [("wide.zip", "dossier/é.txt"), ("slip.zip", "../escaped.txt")]:
        with zipfile.ZipFile(archive_name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(entry, "from a zip64 archive\n")


def write_examples() -> None:
    with tf.io.TFRecordWriter("raw.tfrecord.gz", "GZIP") as writer:
        for n in range(3):
            example = tf.train.Example()
            lists = example.features.feature
            lists["image/encoded"].bytes_list.value.append(bytes([255, n]))
            lists["floats"].float_list.value.extend([0.5] * n)
            if n:
                lists["id"].int64_list.value.append(n - 2**63)
            writer.write(example.SerializeToString())


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    for write in [write_types, write_encodings, write_vectors, write_arrays, write_examples]:
        write()
    report(None)
