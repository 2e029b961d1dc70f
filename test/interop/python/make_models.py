"""Saves models of each kind, and prints inputs with Python's outputs for them. Run: python make_models.py FOLDER"""

import json
import sys
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from tensorflow.python.framework.convert_to_constants import convert_variables_to_constants_v2


def freeze(model: Any, batch: int | None, folder: str, name: str) -> None:
    def forward(x: Any) -> Any:
        return tf.identity(model(x), name="scores")

    traced = tf.function(forward).get_concrete_function(tf.TensorSpec((batch, 2)))
    tf.io.write_graph(convert_variables_to_constants_v2(traced).graph.as_graph_def(), folder, name, as_text=False)


def exact(name: Any, big: Any, fine: Any) -> dict[str, Any]:
    return {"greeting": name + "!", "next": big + 1, "third": fine / 3, "half": tf.cast(fine, tf.float32) / 2}


def odd(fine: Any) -> dict[str, Any]:
    return {"wave": tf.complex(fine, fine)}


def save_exact(path: str) -> None:
    name, big, fine = (tf.TensorSpec((None,), dtype) for dtype in (tf.string, tf.int64, tf.float64))
    signatures = {
        "serving_default": tf.function(exact).get_concrete_function(name, big, fine),
        "odd": tf.function(odd).get_concrete_function(fine),
    }
    tf.saved_model.save(tf.Module(), path, signatures)


def main(folder: str) -> None:
    keras.utils.set_random_seed(1)
    x = np.random.normal(size=(11, 2)).astype("float32")
    hidden = keras.layers.Dense(8, activation="relu", name="hidden")
    model = keras.Sequential([keras.Input((2,), name="x"), hidden, keras.layers.Dense(3, activation="softmax")])
    outputs = {"x": x.tolist(), "scores": model(x).numpy().tolist(), "hidden": hidden(x).numpy().tolist()}
    model.export(f"{folder}/exported", verbose=False)
    freeze(model, None, folder, "frozen.pb")
    freeze(model, 4, folder, "fixed.pb")
    save_exact(f"{folder}/exact")
    layers = [keras.layers.Conv2D(8, 3, activation="relu"), keras.layers.Flatten()]
    base = keras.Sequential([keras.Input((8, 8, 1)), *layers])
    base(np.zeros((1, 8, 8, 1)))
    base.export(f"{folder}/base", verbose=False)
    print(json.dumps(outputs))


if __name__ == "__main__":
    main(sys.argv[1])
