"""Saves one network's weights in each way that TensorFlow has, and prints its inputs and outputs."""

import json
import sys
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
import tf_keras
from safetensors.numpy import save_file

folder = Path(sys.argv[1])
random = np.random.default_rng(0)
inputs = random.normal(size=(2, 5, 4, 2)).astype("float32")


def network(library: Any) -> Any:
    layers = library.layers
    return library.Sequential(
        [
            library.Input(inputs.shape[1:]),
            layers.Conv2D(3, 2, name="conv"),
            layers.BatchNormalization(name="norm"),
            layers.DepthwiseConv2D(2, name="depthwise"),
            layers.Reshape((3, 6)),
            layers.Bidirectional(layers.LSTM(2), name="both"),
            layers.Dense(4, name="square"),
        ]
    )


old, new = network(tf_keras), network(keras)
weights = [random.uniform(0.1 if "variance" in weight.name else -0.8, 0.8, weight.shape) for weight in old.weights]
old.set_weights(weights)
new.set_weights(weights)

old.save_weights(str(folder / "keras2" / "model.ckpt"))
tf.train.CheckpointManager(tf.train.Checkpoint(model=new), folder / "keras3", 1).save()
holder = tf.Module()
holder.weights = list(old.weights)
tf.saved_model.save(holder, str(folder / "saved_model"))
save_file({weight.path: weight.numpy() for weight in new.weights}, folder / "keras3.safetensors")
(folder / "v1").mkdir()
with tf.Graph().as_default(), tf.compat.v1.Session(config=tf.compat.v1.ConfigProto(device_count={"CPU": 2})) as session:
    for index, (weight, value) in enumerate(zip(old.weights, weights, strict=True)):
        with tf.device(f"/cpu:{index % 2}"):
            tf.Variable(value, name=weight.name.removesuffix(":0"), dtype=tf.float64 if index == 0 else tf.float32)
    # Enough of them that the index has several blocks.
    for index in range(300):
        tf.Variable([0.5, index], name=f"spare/{index}/{'x' * 1000}", dtype=[tf.float16, tf.bfloat16][index % 2])
    session.run(tf.compat.v1.global_variables_initializer())
    tf.compat.v1.train.Saver(sharded=True).save(session, str(folder / "v1" / "model"), 7, write_meta_graph=False)

print(json.dumps({"inputs": inputs.tolist(), "outputs": old(inputs).numpy().tolist()}))
