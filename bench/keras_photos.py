"""examples/models/photos.ts in Keras, on the same shards. Run: python keras_photos.py DATASET_DIR OUTPUT_DIR

Encoded records are shuffled, then decoded and resized in parallel and prefetched.
"""

import glob
import sys
from pathlib import Path
from typing import Any

import keras
import tensorflow as tf
from keras import layers

SIZE, CLASSES, BATCH_SIZE, SHUFFLED_ROWS = 96, 20, 32, 1024
FEATURES = {"image": tf.io.FixedLenFeature([], tf.string), "label": tf.io.FixedLenFeature([], tf.int64)}


def parse(record: Any) -> Any:
    row = tf.io.parse_single_example(record, FEATURES)
    return tf.image.resize(tf.io.decode_jpeg(row["image"], 3), (SIZE, SIZE)) / 255, row["label"]


def main(dataset: str, output: str) -> None:
    records = tf.data.TFRecordDataset(sorted(glob.glob(f"{dataset}/*-train.tfrecord-*"))).shuffle(SHUFFLED_ROWS)
    data = records.map(parse, tf.data.AUTOTUNE, deterministic=False).batch(BATCH_SIZE).prefetch(tf.data.AUTOTUNE)
    model = keras.Sequential([keras.Input((SIZE, SIZE, 3))])
    for filters in (16, 32, 64):
        model.add(layers.Conv2D(filters, 3, activation="relu"))
        model.add(layers.MaxPooling2D())
    model.add(layers.Flatten())
    model.add(layers.Dense(CLASSES, activation="softmax"))
    model.compile("adam", "sparse_categorical_crossentropy", metrics=["accuracy"])
    model.fit(data, verbose=0, shuffle=False)
    Path(output).mkdir(parents=True)
    model.save(Path(output, "model.keras"))


if __name__ == "__main__":
    main(*sys.argv[1:])
