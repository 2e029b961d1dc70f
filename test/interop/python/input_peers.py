"""What Pillow, TensorFlow and Keras make of images and ids. Run: python input_peers.py JOBS.json

Each job names a function of this file and gives its arguments. The results are printed as one list.
"""

import json
import math
import sys
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from PIL import Image

FILTERS = {
    "bilinear": Image.Resampling.BILINEAR,
    "bicubic": Image.Resampling.BICUBIC,
    "lanczos3": Image.Resampling.LANCZOS,
}


def pillow(path: str, size: int, interpolation: str, resize: str, fraction: float) -> Any:
    """With `crop`, torchvision's Resize and CenterCrop, as timm sets them up."""
    image = Image.open(path).convert("RGB")
    side = math.floor(size / fraction)
    reference = {"crop": min(image.size), "pad": max(image.size)}.get(resize)
    width, height = (int(side * length / (reference or length)) for length in image.size)
    left, top = round((width - size) / 2), round((height - size) / 2)
    cropped = image.resize((width, height), FILTERS[interpolation]).crop((left, top, left + size, top + size))
    return np.asarray(cropped).ravel().tolist()


def resized_by_keras(path: str, size: int, interpolation: str) -> Any:
    pixels = tf.cast(tf.io.decode_image(tf.io.read_file(path), 3), tf.float32)
    return np.asarray(keras.layers.Resizing(size, size, interpolation)(pixels)).ravel().tolist()


def decoded_by_tensorflow(path: str) -> Any:
    return tf.io.decode_jpeg(tf.io.read_file(path), 3).numpy().ravel().tolist()


def hashed(ids: list[str], bins: int, mask: str | None, as_numbers: bool) -> Any:
    convert = int if as_numbers else str
    layer = keras.layers.Hashing(bins, mask_value=None if mask is None else convert(mask))
    return np.asarray(layer(tf.constant([convert(id) for id in ids], tf.int64 if as_numbers else tf.string))).tolist()


def served(folder: str, inputs: dict[str, Any]) -> Any:
    model = tf.saved_model.load(folder)
    serve = model.signatures["serving_default"]
    specs = serve.structured_input_signature[1]
    outputs = serve(**{name: tf.constant(inputs[name], spec.dtype) for name, spec in specs.items()})
    return {name: tensor.numpy().ravel().tolist() for name, tensor in outputs.items()}


if __name__ == "__main__":
    print(json.dumps([globals()[name](*args) for name, *args in json.loads(Path(sys.argv[1]).read_text())]))
