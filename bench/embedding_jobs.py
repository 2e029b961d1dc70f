"""Trains and saves embedding.ts in Keras, on the same shards. Run: python embedding_jobs.py DATASET_DIR OUTPUT_DIR"""

import glob
import sys
from pathlib import Path
from typing import Any

import keras
import tensorflow as tf
from keras import layers


def parse(records: Any) -> Any:
    features = {"item": tf.io.FixedLenFeature([1], tf.int64), "score": tf.io.FixedLenFeature([1], tf.int64)}
    rows = tf.io.parse_example(records, features)
    return rows["item"], tf.cast(rows["score"], tf.float32)


def main(dataset: str, output: str) -> None:
    records = tf.data.TFRecordDataset(sorted(glob.glob(f"{dataset}/*-train.tfrecord-*")))
    data = records.batch(1024).map(parse, tf.data.AUTOTUNE).prefetch(tf.data.AUTOTUNE)
    table = [keras.Input((1,), dtype="int32"), layers.Embedding(1_000_000, 32), layers.Flatten()]
    model = keras.Sequential([*table, layers.Dense(64, activation="relu"), layers.Dense(1)])
    model.compile(keras.optimizers.Adagrad(0.1), "mse")
    model.fit(data, verbose=0, shuffle=False)
    Path(output).mkdir(parents=True)
    model.save(Path(output, "model.keras"))


if __name__ == "__main__":
    main(*sys.argv[1:])
