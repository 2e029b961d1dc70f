"""Has TFDS build the media files in a folder, and decode that dataset and another. Run: peer_media.py FOLDER OTHER"""

import hashlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf
import tensorflow_datasets as tfds

# Otherwise TFDS looks for the dataset's metadata in its public bucket.
tfds.core.utils.gcs_utils._is_gcs_disabled = True

SOUNDS = ["mp3", "ogg", "m4a", "aiff", "flac", "wav"]
TEXTS = {"fr": ["le chat", "la chatte"], "en": ["\U0001f408", "\uff43at"], "de": "die Katze"}


def ramp(shape: tuple[int, ...], dtype: Any = np.uint8) -> Any:
    return (np.arange(np.prod(shape)) * 7 % 251).reshape(shape).astype(dtype)


def cases(folder: Path) -> dict[str, tuple[Any, Any]]:
    kinds = tfds.features
    scaled = ["-vf", "scale=16x12", "-r", "3"]
    sounds = {name: (kinds.Audio(file_format=name), folder / f"tone.{name}") for name in SOUNDS}
    return sounds | {
        "avi": (kinds.Video((None, 24, 32, 3)), folder / "clip.avi"),
        "mp4": (kinds.Video((5, None, None, 1)), (folder / "clip.mp4").read_bytes()),
        "scaled": (kinds.Video((None, 12, 16, 3), "jpeg", scaled), folder / "clip.mp4"),
        "files": (kinds.Video(), [folder / "frame1.png", (folder / "frame2.png").read_bytes()]),
        "deep": (kinds.Video((None, 4, 5, 1), dtype=np.uint16, use_colormap=True), ramp((3, 4, 5, 1), np.uint16)),
        "lossy": (kinds.Video((2, 16, 16, 3), "jpeg"), ramp((2, 16, 16, 3))),
        "jpeg": (kinds.Image(encoding_format="jpeg"), ramp((20, 30, 3))),
        "grey": (kinds.Image(shape=(None, None, 1), encoding_format="jpeg"), ramp((20, 30, 1))),
        "open": (kinds.Image(shape=(None, None, None)), ramp((2, 3, 4))),
        "turned": (kinds.Image(shape=(6, 8, 3)), folder / "turned.jpg"),
        "gif": (kinds.Image(shape=(None, 24, 32, 3)), folder / "clip.gif"),
        "mask": (kinds.LabeledImage(labels=["sky", "cat", "dog"]), folder / "mask.png"),
        "lazy": (kinds.Audio(file_format="mp3", sample_rate=16000, lazy_decode=True), folder / "tone.mp3"),
        "packed": (kinds.Audio(shape=(None, 2), dtype=np.int16, encoding="zlib"), folder / "tone.wav"),
        "box": (kinds.BBoxFeature(bbox_format=None), np.array([9.0, -1.0, 2.0, 0.5])),
        "texts": (kinds.TranslationVariableLanguages(["fr", "en", "de", "es"]), TEXTS),
    }


def write(folder: Path) -> str:
    chosen = cases(folder)

    class Things(tfds.core.GeneratorBasedBuilder):
        VERSION = "1.0.0"

        def _info(self) -> Any:
            features = {name: feature for name, (feature, _) in chosen.items()}
            return tfds.core.DatasetInfo(builder=self, features=tfds.features.FeaturesDict(features))

        def _split_generators(self, dl_manager: Any) -> dict[str, Any]:
            return {"train": self._generate_examples()}

        def _generate_examples(self) -> Iterator[tuple[int, dict[str, Any]]]:
            yield 0, {name: value for name, (_, value) in chosen.items()}

    builder = Things(data_dir=folder / "data")
    builder.download_and_prepare()
    return str(builder.data_dir)


def summary(tensor: Any) -> dict[str, Any]:
    array = tensor.numpy()
    content = repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
    return {"dtype": str(array.dtype), "shape": array.shape, "sha256": hashlib.sha256(content).hexdigest()}


def read(path: str) -> dict[str, Any]:
    builder = tfds.builder_from_directory(path)
    row = next(iter(builder.as_dataset(split="train")))
    return {"row": tf.nest.map_structure(summary, row), "names": builder.info.features["mask"].names}


if __name__ == "__main__":
    theirs = write(Path(sys.argv[1]))
    print(json.dumps({"path": theirs, "theirs": read(theirs), "ours": read(sys.argv[2])}))
