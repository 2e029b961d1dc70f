"""Writes images and archives whose content is easy to lose. Run: python write_deep_pixels.py FOLDER"""

import io
import sys
import tarfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf
import tensorflow_datasets as tfds
from PIL import Image
from plain import report

tfds.core.utils.gcs_utils._is_gcs_disabled = True
rng = np.random.default_rng(0)
ROW = {
    "grey": rng.integers(0, 2**16, (3, 5, 1), "uint16"),
    "colour": rng.integers(0, 2**16, (3, 5, 3), "uint16"),
    "depth": rng.normal(size=(3, 5, 1)).astype("float32"),
    "video": rng.integers(0, 2**16, (2, 3, 5, 1), "uint16"),
}


class Deep(tfds.core.GeneratorBasedBuilder):
    VERSION = "1.0.0"

    def _info(self) -> Any:
        kinds = {"video": tfds.features.Video(shape=(None, 3, 5, 1), dtype=np.uint16)}
        for name in ("grey", "colour", "depth"):
            kinds[name] = tfds.features.Image(shape=ROW[name].shape, dtype=ROW[name].dtype.type)
        return tfds.core.DatasetInfo(builder=self, features=tfds.features.FeaturesDict(kinds))

    def _split_generators(self, _manager: Any) -> Any:
        return {"train": self._generate_examples()}

    def _generate_examples(self) -> Any:
        yield 0, ROW


def write_files(folder: Path) -> dict[str, Any]:
    for name in ("deep", "mask", "cmyk"):
        (folder / name).mkdir()
    Image.fromarray(ROW["grey"][..., 0]).save(folder / "deep/1.png")
    classes = rng.integers(0, 4, (9, 11), "uint8")
    mask = Image.frombytes("P", (11, 9), classes.tobytes())
    mask.putpalette([0, 0, 0, 128, 0, 0, 0, 128, 0, 224, 224, 192])
    mask.save(folder / "mask/1.png")
    Image.new("RGB", (16, 16), (30, 200, 30)).convert("CMYK").save(folder / "cmyk/1.jpg", quality=100)
    green = tf.io.decode_image((folder / "cmyk/1.jpg").read_bytes(), channels=3)[0, 0]
    return {"classes": classes[..., None], "green": green}


def write_archives(folder: Path) -> None:
    with tarfile.open(folder / "latin.tar", "w", format=tarfile.GNU_FORMAT, encoding="latin-1") as tar:
        for name in ("café.txt", "cafè.txt"):
            tar.addfile(tarfile.TarInfo(name), io.BytesIO())
    # zipfile writes only UTF-8 names, so a placeholder of the same length is swapped for the Shift-JIS bytes.
    with zipfile.ZipFile(folder / "japanese.zip", "w") as archive:
        archive.writestr("@@@@.txt", "text")
    path = folder / "japanese.zip"
    path.write_bytes(path.read_bytes().replace(b"@@@@", "表示".encode("shift_jis")))


if __name__ == "__main__":
    root = Path(sys.argv[1])
    Deep(data_dir=root / "data").download_and_prepare()
    write_archives(root)
    report({"row": ROW, **write_files(root)})
