"""Writes the datasets of the feature matrix, says so, and then reads the folders that are listed on its input.

Run: python feature_matrix.py DATA_DIR SPEC_FILE
"""

import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf
import tensorflow_datasets as tfds
from plain import plain, report
from tensorflow_datasets.core.features.bounding_boxes_utils import BBoxFormat

# Otherwise TFDS looks for the dataset's metadata in its public bucket.
tfds.core.utils.gcs_utils._is_gcs_disabled = True
features = tfds.features

DTYPES = {"text": np.str_, "bytes": np.object_, "bool": np.bool_, "bfloat16": tf.bfloat16}


class Celsius(features.Tensor):  # type: ignore[name-defined]
    """A class outside TFDS that describes itself as its parent does."""


class Complex(features.FeatureConnector):  # type: ignore[name-defined]
    """A class outside TFDS that says nothing of what it stores."""

    def get_tensor_info(self) -> Any:
        return {part: features.TensorInfo(shape=(), dtype=np.float32) for part in ("re", "im")}

    def encode_example(self, pair: list[float]) -> Any:
        return {"re": pair[0], "im": pair[1]}


def feature_of(spec: dict[str, Any]) -> Any:
    options = {re.sub("[A-Z]", lambda found: f"_{found[0].lower()}", key): value for key, value in spec.items()}
    name = options.pop("class_name")
    given = []
    if "inner" in options:
        given.append(feature_of(options.pop("inner")))
    if "fields" in options:
        given.append({key: feature_of(field) for key, field in options.pop("fields").items()})
    if "dtype" in options:
        options["dtype"] = DTYPES.get(options["dtype"]) or getattr(np, options["dtype"])
    if spec.get("dtype") == "bfloat16" and "encoding" not in spec:
        # TFDS reads bfloat16 from a list of floats, but writes that list only when told to.
        options["serialized_dtype"] = np.float32
    if "shape" in options:
        options["shape"] = tuple(options["shape"])
    if "bbox_format" in options:
        options["bbox_format"] = BBoxFormat(options["bbox_format"])
    if isinstance(options.get("doc"), dict):
        options["doc"] = features.Documentation(options["doc"]["description"], options["doc"]["valueRange"])
    return {"Celsius": Celsius, "Complex": Complex, **vars(features)}[name](*given, **options)


def untagged(value: dict[str, Any]) -> Any:
    """The values that JSON has no form for."""
    for tag, parse in (("$int", int), ("$float", float), ("$hex", bytes.fromhex)):
        if tag in value:
            return parse(value[tag])
    return value


def as_input(feature: Any, value: Any) -> Any:
    if isinstance(feature, features.BBoxFeature):
        return np.array(value, np.float32)
    if type(feature) is features.FeaturesDict:
        return {name: as_input(feature[name], item) for name, item in value.items()}
    if type(feature) in (features.Sequence, features.Dataset):
        return [as_input(feature.feature, item) for item in value]
    return value


def write(data_dir: str, spec: dict[str, Any]) -> None:
    root = feature_of(spec["features"])

    class Matrix(tfds.core.GeneratorBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
        name = spec["name"]
        VERSION = tfds.core.Version("1.0.0")

        def _info(self) -> Any:
            metadata = tfds.core.MetadataDict(spec["metadata"]) if "metadata" in spec else None
            return tfds.core.DatasetInfo(builder=self, features=root, metadata=metadata, disable_shuffling=True)

        def _split_generators(self, _manager: Any) -> Any:
            return {"train": self._generate_examples()}

        def _generate_examples(self) -> Any:
            return enumerate(as_input(root, row) for row in spec["rows"])

    Matrix(data_dir=data_dir).download_and_prepare()


def observed(value: Any) -> Any:
    """A decoded value with its dtype and shape."""
    if isinstance(value, dict):
        return {name: observed(item) for name, item in value.items()}
    if isinstance(value, tf.data.Dataset):
        return {"dataset": [observed(item) for item in value]}
    exact = tf.cast(value, tf.float64) if value.dtype.is_floating else value
    return [value.dtype.name, value.shape.as_list(), json.dumps(plain(exact))]


def described(feature: Any) -> Any:
    own = {"doc": [feature.doc.desc, feature.doc.value_range]}
    if isinstance(feature, features.FeaturesDict):
        return {**own, "fields": {name: described(field) for name, field in feature.items()}}
    if isinstance(feature, features.Sequence):
        return {**own, "inner": described(feature.feature)}
    return {**own, "names": feature.names if hasattr(feature, "num_classes") else None}


def read(folder: str) -> dict[str, Any]:
    builder = tfds.builder_from_directory(folder)
    if builder.name.endswith("_numpy"):
        records = tf.data.TFRecordDataset(builder.info.splits["train"].filepaths).as_numpy_iterator()
        rows = (tf.nest.map_structure(tf.constant, builder.info.features.deserialize_example_np(r)) for r in records)
    else:
        rows = builder.as_dataset(split="train")
    return {
        "rows": [observed(row) for row in rows],
        "features": described(builder.info.features),
        "metadata": json.dumps(dict(builder.info.metadata.items())),
    }


if __name__ == "__main__":
    for dataset in json.loads(Path(sys.argv[2]).read_text(), object_hook=untagged):
        write(sys.argv[1], dataset)
    print("\nwritten", flush=True)
    report([read(folder) for folder in json.load(sys.stdin)])
