"""The tensor jobs in local PySpark with Arrow. Run: python spark_jobs.py map|reduce|analyze DATASET_DIR OUTPUT_DIR"""

import os
import sys
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession, functions


def scale(batches: Iterator[Any]) -> Iterator[Any]:
    for batch in batches:
        yield batch.append_column("scaled", pa.array((batch["rating"].to_numpy().astype("float32") - 3) / 2))


def total(batches: Iterator[Any]) -> Iterator[Any]:
    for batch in batches:
        yield pa.record_batch(
            {"total": [batch["rating"].to_numpy().sum()], "first": [batch["timestamp"].to_numpy().min()]}
        )


def main(job: str, dataset: str, output: str) -> None:
    os.environ["PYSPARK_PYTHON"] = sys.executable
    spark = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false").getOrCreate()
    ratings = spark.read.parquet(f"{dataset}/*.parquet-*")
    if job == "map":
        ratings.mapInArrow(scale, f"{ratings.schema.toDDL()},scaled FLOAT").write.parquet(output)
    elif job == "reduce":
        partials = ratings.select("rating", "timestamp").mapInArrow(total, "total BIGINT, first BIGINT")
        print(partials.agg(functions.sum("total"), functions.min("first")).collect())
    else:
        ratings.describe().show()


if __name__ == "__main__":
    main(*sys.argv[1:])
