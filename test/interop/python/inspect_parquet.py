"""Prints a shard's rows and footer as peers see them. Run: python inspect_parquet.py SHARD ARROW_STREAM"""

import sys

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from plain import report


def main(shard: str, stream: str) -> None:
    table, group = pq.read_table(shard), pq.read_metadata(shard).row_group(0)
    streamed = pa.ipc.open_stream(stream).read_all()
    streamed.validate(full=True)
    chunks = [group.column(index) for index in range(group.num_columns)]
    report(
        {
            "rows": table.to_pylist(),
            "agree": {
                "polars": pl.read_parquet(shard, glob=False).to_dicts() == table.to_pylist(),
                "duckdb": duckdb.read_parquet(shard).to_arrow_table().to_pylist() == table.to_pylist(),
                "arrow": streamed.equals(table),
            },
            "codecs": sorted({chunk.compression for chunk in chunks}),
            "dictionaries": [chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page],
            "statistics": {
                chunk.path_in_schema: [chunk.statistics.min, chunk.statistics.max, chunk.statistics.null_count]
                for chunk in chunks
                if chunk.is_stats_set
            },
        }
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
