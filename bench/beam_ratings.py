"""The ratings job as a TFDS Beam builder. Run: tfds build beam_ratings.py --manual_dir DIR --beam_pipeline_options=…"""

from typing import Any

import numpy as np
import tensorflow_datasets as tfds


class BeamRatings(tfds.core.GeneratorBasedBuilder):
    VERSION = tfds.core.Version("1.0.0")
    MANUAL_DOWNLOAD_INSTRUCTIONS = "Put ratings.dat in the manual folder."

    def _info(self) -> Any:
        features = {"user_id": np.str_, "movie_id": np.str_, "rating": np.float32, "timestamp": np.int64}
        return tfds.core.DatasetInfo(builder=self, features=tfds.features.FeaturesDict(features))

    def _split_generators(self, dl_manager: Any) -> dict[str, Any]:
        return {"train": self._generate_examples(str(dl_manager.manual_dir / "ratings.dat"))}

    def _generate_examples(self, path: str) -> Any:
        def to_example(line: str) -> tuple[str, dict[str, Any]]:
            user, movie, rating, timestamp = line.split("::")
            return line, {"user_id": user, "movie_id": movie, "rating": float(rating), "timestamp": int(timestamp)}

        beam = tfds.core.lazy_imports.apache_beam
        return beam.io.ReadFromText(path) | beam.Map(to_example)
