"""The TFDS builder that matches examples/movielens_ratings."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow_datasets as tfds

# Otherwise TFDS looks for the dataset's metadata in its public bucket.
tfds.core.utils.gcs_utils._is_gcs_disabled = True


class PeerMovielens(tfds.core.GeneratorBasedBuilder):
    VERSION = tfds.core.Version("1.0.0")
    MANUAL_DOWNLOAD_INSTRUCTIONS = "ml-100k.inter and ml-100k.item"

    def _info(self) -> tfds.core.DatasetInfo:
        text = tfds.features.Text()
        features = {"user_id": text, "movie_id": text, "movie_title": text, "rating": np.float32, "timestamp": np.int64}
        return tfds.core.DatasetInfo(builder=self, features=tfds.features.FeaturesDict(features))

    def _split_generators(self, dl_manager: Any) -> dict[str, Any]:
        return {"train": self._generate_examples(Path(dl_manager.manual_dir))}

    def _generate_examples(self, folder: Path) -> Iterator[tuple[int, dict[str, Any]]]:
        def rows(name: str) -> list[list[str]]:
            return [line.split("\t") for line in (folder / name).read_text("utf-8").split("\n")[1:] if line]

        titles = {row[0]: row[1] for row in rows("ml-100k.item")}
        for key, (user, movie, rating, time) in enumerate(rows("ml-100k.inter")):
            ids = {"user_id": user, "movie_id": movie, "movie_title": titles[movie]}
            yield key, {**ids, "rating": float(rating), "timestamp": int(time)}
