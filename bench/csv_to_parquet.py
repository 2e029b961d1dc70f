"""A peer's way from CSV to Parquet. Run: python csv_to_parquet.py datasets|duckdb CSV OUTPUT_DIR"""

import sys
from pathlib import Path


def main(peer: str, source: str, folder: str) -> None:
    Path(folder).mkdir(parents=True)
    target = f"{folder}/out.parquet"
    if peer == "datasets":
        from datasets import Dataset

        Dataset.from_csv(source, cache_dir=f"{folder}/cache").to_parquet(target)
    else:
        import duckdb

        duckdb.read_csv(source).write_parquet(target)


if __name__ == "__main__":
    main(*sys.argv[1:])
