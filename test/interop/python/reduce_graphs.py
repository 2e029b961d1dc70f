"""Saves graphs that reduce, with the names that TensorFrames asks for."""

import sys
from typing import Any

import tensorflow as tf

folder = sys.argv[1]
placeholder = tf.compat.v1.placeholder

with tf.Graph().as_default() as blocks:
    tf.reduce_sum(placeholder(tf.float64, [None, 2], name="x_input"), 0, name="x")
    tf.reduce_max(placeholder(tf.int64, [None], name="id_input"), 0, name="id")
tf.io.write_graph(blocks, folder, "blocks.pb", as_text=False)

with tf.Graph().as_default() as rows:
    tf.maximum(placeholder(tf.int64, [], name="id_1"), placeholder(tf.int64, [], name="id_2"), name="id")
    tf.add(placeholder(tf.float64, [2], name="x_1"), placeholder(tf.float64, [2], name="x_2"), name="x")
tf.io.write_graph(rows, folder, "rows.pb", as_text=False)


def total(values: Any) -> dict[str, Any]:
    return {"total": tf.reduce_sum(values, 0)}


def scalar(values: Any) -> dict[str, Any]:
    return {"total": tf.reduce_sum(values)}


vectors = tf.TensorSpec((None, 2), tf.float64)
signatures = {
    "serving_default": tf.function(total).get_concrete_function(vectors),
    "scalar": tf.function(scalar).get_concrete_function(vectors),
}
tf.saved_model.save(tf.Module(), f"{folder}/saved", signatures)
print("null")
