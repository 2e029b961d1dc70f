"""The TFDS builder that matches commonFeatures in test/support/every-feature.js."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import tensorflow_datasets as tfds

# Otherwise TFDS looks for the dataset's metadata in its public bucket.
tfds.core.utils.gcs_utils._is_gcs_disabled = True
kinds = tfds.features


def row(i: int) -> dict[str, Any]:
    scalars = {"text": f"row {i} é猫", "blob": bytes([i, 0, 255]), "flag": i % 2 == 0, "small": -i, "label": i % 3}
    numbers = {"big": 2**63 - 1 - i, "single": i / 4, "double": i + 0.1, "maybe": i if i % 3 else None}
    arrays = {
        "matrix": [[i, 1], [2, 3]],
        "rows": np.full((i % 3, 2), i),
        "packed": np.full((1 + i % 2, 2), i, np.uint8),
        "image": np.arange(i, i + 6, dtype=np.uint8).reshape(2, 3, 1),
        "sound": np.array([0, i, -i]),
    }
    nests = {
        "words": ["w"] * (i % 3),
        "ragged": [[i] * length for length in range(i % 4)],
        "objects": [{"box": kinds.BBox(0.0, 0.25, 0.5, 1.0), "kind": 1}] * (i % 2),
        "pair": {"de": "ja", "en": "yes"},
        "thin": {"indices": [0, 2][: i % 3], "values": [0.5] * (i % 3), "size": 9},
        "nested": {"inner": {"value": i}},
    }
    return {**scalars, **numbers, **arrays, **nests}


class PeerFeatures(tfds.core.GeneratorBasedBuilder):
    VERSION = tfds.core.Version("1.0.0")

    def _info(self) -> tfds.core.DatasetInfo:
        def tensor(dtype: Any, *shape: int | None, **options: Any) -> Any:
            return kinds.Tensor(shape=shape, dtype=dtype, **options)

        scalars = {"text": kinds.Text(), "blob": tensor(np.str_), "flag": np.bool_, "small": np.int32, "big": np.int64}
        features = {
            **scalars,
            "single": np.float32,
            "double": tensor(np.float64, encoding="bytes"),
            "maybe": tensor(np.int64, optional=True),
            "label": kinds.ClassLabel(names=["cat", "dog", "émeu"]),
            "matrix": tensor(np.float32, 2, 2),
            "rows": tensor(np.int64, None, 2),
            "packed": tensor(np.uint8, None, None, encoding="zlib"),
            "image": kinds.Image(shape=(2, 3, 1)),
            "sound": kinds.Audio(sample_rate=8000),
            "words": kinds.Sequence(kinds.Text()),
            "ragged": kinds.Sequence(kinds.Sequence(np.int64)),
            "objects": kinds.Sequence({"box": kinds.BBoxFeature(), "kind": kinds.ClassLabel(names=["a", "b"])}),
            "pair": kinds.Translation(languages=["de", "en"]),
            "thin": {"indices": tensor(np.int64, None), "values": tensor(np.float32, None), "size": np.int64},
            "nested": {"inner": {"value": np.int64}},
        }
        return tfds.core.DatasetInfo(builder=self, features=kinds.FeaturesDict(features))

    def _split_generators(self, dl_manager: Any) -> dict[str, Any]:
        return {"train": self._generate_examples(range(25)), "test": self._generate_examples(range(25, 32))}

    def _generate_examples(self, numbers: range) -> Iterator[tuple[str, dict[str, Any]]]:
        return ((f"key\\{i}", row(i)) for i in numbers)
