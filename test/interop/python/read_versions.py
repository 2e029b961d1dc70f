"""Reads each of these version folders with TFDS."""

import sys

import tensorflow_datasets as tfds
from plain import report

found = []
for folder in sys.argv[1:]:
    builder = tfds.builder_from_directory(folder)
    rows = builder.as_dataset(split="train", read_config=tfds.ReadConfig(interleave_cycle_length=1))
    found.append({"names": builder.info.features["kind"].names, "rows": list(rows)})
report(found)
