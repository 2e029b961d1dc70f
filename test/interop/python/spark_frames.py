"""Saves a DataFrame with vectors, and prints a dataset's rows. Run: python spark_frames.py OUTPUT_DIR DATASET_DIR"""

import json
import math
import os
import sys

from pyspark.ml.linalg import Vectors
from pyspark.sql import SparkSession


def main(output: str, dataset: str) -> None:
    os.environ["PYSPARK_PYTHON"] = sys.executable
    spark = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false").getOrCreate()
    waves = [(math.sin(n), math.cos(2 * n), math.sin(5 * n)) for n in range(1, 65)]
    rows = [([a, 1.0], Vectors.dense([b, 0.5]), Vectors.sparse(9, [4], [c]), a + b - c) for a, b, c in waves]
    spark.createDataFrame(rows, ["list", "dense", "sparse", "y"]).write.parquet(output)
    print(json.dumps([row.asDict() for row in spark.read.parquet(f"{dataset}/*.parquet-*").collect()]))


if __name__ == "__main__":
    main(*sys.argv[1:])
