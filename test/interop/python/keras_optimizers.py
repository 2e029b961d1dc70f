"""Steps Keras's optimizers over given gradients, and fits small models. Run: python keras_optimizers.py JOB.json"""

import json
import sys
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf


def optimizer_of(name: str, options: dict[str, Any]) -> Any:
    rate = options.get("learning_rate")
    if isinstance(rate, list):
        options = options | {"learning_rate": getattr(keras.optimizers.schedules, rate[0])(*rate[1:])}
    elif rate is not None:
        options = options | {"learning_rate": float(rate)}
    return getattr(keras.optimizers, name)(**options)


def step(name: str, options: dict[str, Any], start: list[float], gradients: list[list[float]]) -> dict[str, Any]:
    optimizer = optimizer_of(name, options)
    config = keras.optimizers.serialize(optimizer)
    variable = keras.Variable(np.array(start, "float32"))
    for gradient in gradients:
        optimizer.apply([tf.constant(gradient, tf.float32)], [variable])
    return {"config": config, "weights": variable.numpy().tolist()}


def fit(name: str, options: dict[str, Any], job: dict[str, Any]) -> list[float]:
    model = keras.Sequential(
        [
            keras.Input((2,), dtype="int32"),
            # Any regularizer makes the gradient dense. Otherwise Keras squares each lookup of a repeated id by itself.
            keras.layers.Embedding(*job["table"], embeddings_regularizer=keras.regularizers.L2(0.0)),
            keras.layers.Flatten(),
            keras.layers.Dense(4, activation="tanh", kernel_constraint=keras.constraints.MaxNorm(0.6)),
            keras.layers.Dense(1),
        ]
    )
    model.set_weights([np.sin(np.arange(w.size)).reshape(w.shape) / 10 for w in model.get_weights()])
    optimizer = optimizer_of(name, options)
    if options.get("weight_decay"):
        optimizer.exclude_from_weight_decay(var_names=["bias"])
    model.compile(optimizer, "mse")
    model.fit(np.array(job["ids"]), np.array(job["y"]), batch_size=job["batch"], epochs=2, shuffle=False, verbose=0)
    return [value for weights in model.get_weights() for value in weights.ravel().tolist()]


def main(job_path: str) -> None:
    job = json.loads(Path(job_path).read_text())
    stepped = [step(name, options, job["start"], job["gradients"]) for name, options in job["stepped"]]
    print(json.dumps({"stepped": stepped, "fitted": [fit(name, options, job) for name, options in job["fitted"]]}))


if __name__ == "__main__":
    main(sys.argv[1])
