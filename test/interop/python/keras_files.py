"""
    keras_files.py save FOLDER NAME...    saves models of the zoo with Keras 2 and 3, in both formats
    keras_files.py predict REQUESTS       loads files with Keras 3, and predicts

Each prints what Keras predicts, as flat lists.
"""

import json
import sys
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tf_keras
from keras_zoo import LARGE, SMALL

ROWS = 3


def sample_for(model: Any, random: Any, rows: int) -> list[Any]:
    arrays = []
    for tensor in model.inputs:
        shape = (rows, *tensor.shape[1:])
        if "int" in str(tensor.dtype):
            ids = random.integers(1, 9, shape).astype("int32")
            ids[1, 4:] = 0
            arrays.append(ids)
        else:
            arrays.append(random.normal(size=shape).astype("float32"))
    return arrays


def call(model: Any, arrays: list[Any], training: bool = False) -> list[Any]:
    arrays = [keras.ops.convert_to_tensor(array) for array in arrays]
    given = keras.tree.pack_sequence_as(model.input, arrays) if len(arrays) > 1 else arrays[0]
    return [np.asarray(output).ravel().tolist() for output in keras.tree.flatten(model(given, training=training))]


def unsettle(model: Any, random: Any, is_large: bool) -> None:
    """Fresh biases and statistics are all alike, and would hide a mix-up. A deep model needs statistics that fit it."""
    for weight in model.weights:
        if "float" in str(weight.dtype) and (len(weight.shape) < 2 or not is_large):
            weight.assign(weight.numpy() + random.uniform(-0.3, 0.3, weight.shape).astype("float32"))
    for layer in model.layers:
        if hasattr(layer, "finalize_state"):
            layer.finalize_state()
    if is_large:
        normalizers = [(layer, layer.momentum) for layer in model.layers if hasattr(layer, "moving_mean")]
        for layer, _ in normalizers:
            layer.momentum = 0.0
        call(model, sample_for(model, random, 32), training=True)
        for layer, momentum in normalizers:
            layer.momentum = momentum


def save(folder: Path, names: list[str]) -> list[Any]:
    saved = []
    for name in names:
        for version, library in [(3, keras), (2, tf_keras)]:
            library.utils.set_random_seed(1)
            random = np.random.default_rng(1)
            model = {**SMALL, **LARGE}[name](library)
            unsettle(model, random, name in LARGE)
            arrays = sample_for(model, random, ROWS)
            case = {
                "inputs": [{"shape": array.shape, "values": array.ravel().tolist()} for array in arrays],
                "outputs": call(model, arrays),
            }
            for extension in ["keras", "h5"]:
                file = f"{name}-{version}.{extension}"
                model.save(str(folder / file))
                saved.append({"file": file, **case})
    return saved


def predict(requests: list[Any]) -> list[Any]:
    results = []
    for request in requests:
        model = keras.saving.load_model(request["path"])
        arrays = [
            np.reshape(given["values"], given["shape"]).astype(tensor.dtype)
            for given, tensor in zip(request["inputs"], model.inputs, strict=True)
        ]
        results.append(call(model, arrays))
    return results


if __name__ == "__main__":
    command, path, *rest = sys.argv[1:]
    print(json.dumps(save(Path(path), rest) if command == "save" else predict(json.loads(Path(path).read_text()))))
