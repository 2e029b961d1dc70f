"""Reads a dataset's Parquet shards with three readers. Run: python read_parquet.py VERSION_DIR CACHE_DIR"""

import sys
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
from datasets import Dataset
from plain import report


def main(folder: str, cache: str) -> None:
    files = sorted(str(path) for path in Path(folder).glob("*.parquet-*"))
    relation = duckdb.read_parquet(files)
    report(
        {
            "pyarrow": [row for file in files for row in pq.read_table(file).to_pylist()],
            "duckdb": [dict(zip(relation.columns, row, strict=True)) for row in relation.fetchall()],
            "datasets": list(Dataset.from_parquet(files, cache_dir=cache)),
        }
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
