"""Loads datasets with tfds.load. Run: python load_tfds.py rows|digest DATA_DIR NAME..."""

import hashlib
import json
import sys
from typing import Any

import tensorflow_datasets as tfds
from plain import plain, report

# Otherwise TFDS looks for the dataset's metadata in its public bucket.
tfds.core.utils.gcs_utils._is_gcs_disabled = True


def digest(dataset: Any) -> str:
    hasher = hashlib.sha256()
    for batch in dataset.batch(5000):
        for name in sorted(batch):
            values = batch[name].numpy()
            hasher.update(json.dumps(plain(values)).encode() if values.dtype == object else values.tobytes())
    return hasher.hexdigest()


def load(mode: str, data_dir: str, name: str) -> dict[str, Any]:
    in_order = tfds.ReadConfig(interleave_cycle_length=1)
    splits, info = tfds.load(name, data_dir=data_dir, download=False, with_info=True, read_config=in_order)
    return {
        "splits": {str(split): digest(rows) if mode == "digest" else list(rows) for split, rows in splits.items()},
        "shards": {str(split): details.shard_lengths for split, details in info.splits.items()},
        "bytes": {str(split): details.num_bytes for split, details in info.splits.items()},
        "labels": {
            key: kind.names for key, kind in info.features.items() if isinstance(kind, tfds.features.ClassLabel)
        },
        "about": [info.full_name, info.description, info.homepage, info.citation, info.supervised_keys],
    }


if __name__ == "__main__":
    report([load(sys.argv[1], sys.argv[2], name) for name in sys.argv[3:]])
