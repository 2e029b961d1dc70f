"""The peers' ways with tables. Run: python table_jobs.py JOB ARGUMENT..."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def duckdb_to_parquet(source: str, folder: str) -> None:
    import duckdb

    Path(folder).mkdir(parents=True)
    readers = {".csv": duckdb.read_csv, ".jsonl": duckdb.read_json, ".parquet": duckdb.read_parquet}
    readers[Path(source).suffix](source).write_parquet(f"{folder}/out.parquet")


def datasets_to_parquet(source: str, folder: str) -> None:
    from datasets import Dataset

    Path(folder).mkdir(parents=True)
    readers = {".csv": Dataset.from_csv, ".jsonl": Dataset.from_json, ".parquet": Dataset.from_parquet}
    readers[Path(source).suffix](source, cache_dir=f"{folder}/cache").to_parquet(f"{folder}/out.parquet")


def query(source: str, statement: str) -> Any:
    import duckdb

    duckdb.sql("set enable_progress_bar = false")
    return duckdb.read_parquet(source).query("t", statement)


def duckdb_print(source: str) -> None:
    query(source, "copy t to '/dev/null' (format json)")


def duckdb_summarize(source: str) -> None:
    query(source, "summarize from t").fetchall()


def check_equal(theirs: str, folder: str) -> None:
    """Fails unless a dataset's shards hold the rows of a Parquet file, in order."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    expected = pq.read_table(theirs)
    found = pa.concat_tables(pq.read_table(shard) for shard in sorted(Path(folder).glob("*.parquet-*")))
    if not found.cast(expected.schema).equals(expected):
        sys.exit(f"The rows in {folder} are not those of {theirs}.")


JOBS: list[Callable[..., None]] = [duckdb_to_parquet, datasets_to_parquet, duckdb_print, duckdb_summarize, check_equal]

if __name__ == "__main__":
    {job.__name__: job for job in JOBS}[sys.argv[1]](*sys.argv[2:])
