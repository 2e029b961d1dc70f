"""
    keras_files.py save FOLDER NAMES TRAINED   saves models of the zoo with Keras 2 and 3, in both formats; and
                                               saves compiled ones, which it then trains for three steps
    keras_files.py predict REQUESTS            loads files with Keras 3, and predicts

Each prints what Keras predicts, as flat lists. Names are joined by commas.
"""

import json
import sys
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
import tf_keras
from keras_zoo import LARGE, SMALL, TEXTS

ROWS = 3
TRAINING_ROWS = 8
STEPS = 3


def sample_for(model: Any, random: Any, rows: int) -> list[Any]:
    arrays = []
    for tensor in model.inputs:
        shape = (rows, *(length or 6 for length in tensor.shape[1:]))
        if "string" in str(tensor.dtype):
            arrays.append(np.reshape(TEXTS, shape))
        elif "int" in str(tensor.dtype):
            ids = random.integers(1, 9, shape).astype("int32")
            ids[1, 4:] = 0
            arrays.append(ids)
        else:
            arrays.append(random.normal(size=shape).astype("float32"))
    return arrays


def packed(model: Any, arrays: list[Any]) -> Any:
    tensors = [tf.constant(array) for array in arrays]
    return keras.tree.pack_sequence_as(model.input, tensors) if len(tensors) > 1 else tensors[0]


def call(model: Any, arrays: list[Any], training: bool = False) -> list[Any]:
    outputs = keras.tree.flatten(model(packed(model, arrays), training=training))
    return [np.asarray(output).ravel().tolist() for output in outputs]


def listed(arrays: list[Any]) -> list[Any]:
    return [{"shape": array.shape, "values": array.ravel().tolist()} for array in arrays]


def unsettle(model: Any, random: Any, is_large: bool) -> None:
    """Fresh biases and statistics are all alike, and would hide a mix-up. A deep model needs statistics that fit it."""
    for weight in model.weights:
        if "float" in str(getattr(weight, "dtype", "")) and (len(weight.shape) < 2 or not is_large):
            weight.assign(weight.numpy() + random.uniform(-0.3, 0.3, weight.shape).astype("float32"))
    for layer in model.layers:
        if type(layer).__name__ == "Normalization":
            layer.finalize_state()
    if is_large:
        normalizers = [(layer, layer.momentum) for layer in model.layers if hasattr(layer, "moving_mean")]
        for layer, _ in normalizers:
            layer.momentum = 0.0
        call(model, sample_for(model, random, 32), training=True)
        for layer, momentum in normalizers:
            layer.momentum = momentum


def made(name: str, library: Any) -> tuple[Any, Any]:
    library.utils.set_random_seed(1)
    random = np.random.default_rng(1)
    model = {**SMALL, **LARGE}[name](library)
    unsettle(model, random, name in LARGE)
    return model, random


def save(folder: Path, name: str) -> dict[str, Any]:
    saved = {}
    for version, library in [(3, keras), (2, tf_keras)]:
        model, random = made(name, library)
        arrays = sample_for(model, random, ROWS)
        case = {"inputs": listed(arrays), "outputs": call(model, arrays)}
        # HDF5 does not keep a vocabulary that adapt found.
        for extension in ["keras"] if name == "words" else ["keras", "h5"]:
            model.save(str(folder / f"{name}-{version}.{extension}"))
            saved[f"{name}-{version}.{extension}"] = case
    return saved


def train(folder: Path, name: str) -> dict[str, Any]:
    """The table has classes for labels, and the others numbers."""
    model, random = made(name, keras)
    arrays = sample_for(model, random, TRAINING_ROWS)
    outputs = keras.tree.flatten(model(packed(model, arrays)))
    labels = [random.normal(size=output.shape).astype("float32") for output in outputs]
    targets = labels
    if name == "table":
        labels = [np.arange(TRAINING_ROWS) % 3]
        targets = [np.eye(3, dtype="float32")[labels[0]]]
    else:
        weights = [1.0 / (index + 1) for index in range(len(outputs))]
        model.compile(keras.optimizers.SGD(0.05, momentum=0.9), ["mse"] * len(outputs), loss_weights=weights)
    model.save(str(folder / f"{name}-compiled.keras"))
    model.run_eagerly = True
    given = packed(model, arrays), targets if len(targets) > 1 else targets[0]
    scores = model.test_on_batch(*given, return_dict=True)
    before = call(model, arrays)
    for _ in range(STEPS):
        model.train_on_batch(*given)
    return {
        "inputs": listed(arrays),
        "labels": listed(labels),
        "scores": scores,
        "before": before,
        "outputs": call(model, arrays),
    }


def predict(request: Any) -> Any:
    try:
        model = keras.saving.load_model(request["path"])
        arrays = [
            np.array(given["values"], None if tensor.dtype == "string" else tensor.dtype).reshape(given["shape"])
            for given, tensor in zip(request["inputs"], model.inputs, strict=True)
        ]
        return {"inputs": [tensor.name for tensor in model.inputs], "outputs": call(model, arrays)}
    except Exception as error:
        return {"error": str(error)[-600:]}


def main(command: str, path: str, names: str = "", trained: str = "") -> Any:
    if command == "predict":
        return {key: predict(request) for key, request in json.loads(Path(path).read_text()).items()}
    return {
        "saved": {file: case for name in names.split(",") if name for file, case in save(Path(path), name).items()},
        "trained": {name: train(Path(path), name) for name in trained.split(",") if name},
    }


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
