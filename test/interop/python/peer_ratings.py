"""The TFDS builder that matches bench/ratings.ts."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow_datasets as tfds

# Otherwise TFDS looks for the dataset's metadata in its public bucket.
tfds.core.utils.gcs_utils._is_gcs_disabled = True


class PeerRatings(tfds.core.GeneratorBasedBuilder):
    VERSION = tfds.core.Version("1.0.0")
    MANUAL_DOWNLOAD_INSTRUCTIONS = "ratings.dat"

    def _info(self) -> tfds.core.DatasetInfo:
        text = tfds.features.Text()
        features = {"user_id": text, "movie_id": text, "rating": np.float32, "timestamp": np.int64}
        return tfds.core.DatasetInfo(builder=self, features=tfds.features.FeaturesDict(features))

    def _split_generators(self, dl_manager: Any) -> dict[str, Any]:
        return {"train": self._generate_examples(Path(dl_manager.manual_dir) / "ratings.dat")}

    def _generate_examples(self, path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
        with path.open() as lines:
            for key, line in enumerate(lines):
                user, movie, rating, time = line.split("::")
                yield key, {"user_id": user, "movie_id": movie, "rating": float(rating), "timestamp": int(time)}
