"""ArrayRecord's own writer and readers.

Run: python array_records.py write FOLDER COUNT OPTIONS...
     python array_records.py peers DATA_DIR NAME...
"""

import logging
import sys
from pathlib import Path
from typing import Any

from array_record.python.array_record_module import ArrayRecordReader, ArrayRecordWriter
from plain import report


def record(index: int) -> bytes:
    """test/support/array-records.js makes the same."""
    if index >= 1000:
        return b""
    return bytes((index + place * place) % 251 for place in range(150_000 if index == 500 else index % 300))


def write(folder: str, count: int, all_options: list[str]) -> None:
    for options in all_options:
        name = options.replace(":", "-").replace(",", ".")
        writer = ArrayRecordWriter(str(Path(folder, f"{name}.array_record")), options)
        for index in range(count):
            writer.write(record(index))
        writer.close()


def read_by_index(data_dir: str, name: str) -> dict[str, Any]:
    import grain
    import tensorflow_datasets as tfds

    source = tfds.data_source(name, split="train", data_dir=data_dir, download=False)
    sliced = tfds.data_source(name, split="train[10:20]", data_dir=data_dir, download=False)
    files = sorted(str(path) for path in Path(data_dir, name).rglob("*-train.array_record-*"))
    records = grain.sources.ArrayRecordDataSource(files)
    return {
        "backwards": [source[index] for index in reversed(range(len(source)))],
        "sliced": sliced[3],
        "shuffled": [row["text"] for row in grain.MapDataset.source(source).shuffle(seed=1)],
        "records": [records[index] for index in range(len(records))],
        "inOrder": [one for file in files for one in ArrayRecordReader(file).read_all()],
    }


def peers(data_dir: str, names: list[str]) -> dict[str, Any]:
    """Builds peer_features as ArrayRecord, and reads that and the named datasets."""
    import tensorflow_datasets as tfds
    from peer_features import PeerFeatures

    # Otherwise TFDS looks for the dataset's metadata in its public bucket.
    tfds.core.utils.gcs_utils._is_gcs_disabled = True
    builder = PeerFeatures(data_dir=data_dir, file_format="array_record")
    builder.download_and_prepare(download_config=tfds.download.DownloadConfig(num_shards=2))
    errors: list[str] = []

    class ErrorList(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            errors.append(record.getMessage())

    logging.getLogger().addHandler(ErrorList(logging.ERROR))
    return {"read": [read_by_index(data_dir, name) for name in ["peer_features", *names]], "errors": errors}


if __name__ == "__main__":
    if sys.argv[1] == "write":
        write(sys.argv[2], int(sys.argv[3]), sys.argv[4:])
        report(None)
    else:
        report(peers(sys.argv[2], sys.argv[3:]))
