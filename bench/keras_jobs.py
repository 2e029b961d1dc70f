"""The example models in Keras, on the same shards. Run: python keras_jobs.py train|predict MODEL DATASET_DIR OUTPUT_DIR

Records are parsed in batches, cached and prefetched, which is faster than `tfds.load` for all three.
Training prints the seconds at which each epoch ended.
"""

import glob
import json
import sys
import time
from pathlib import Path
from typing import Any

import keras
import tensorflow as tf
from keras import layers

SETTINGS = {"ranking": (8192, 3), "dense": (320, 5), "lenet": (280, 2)}
SCALAR_TEXT, SCALAR_INTEGER = tf.io.FixedLenFeature([], tf.string), tf.io.FixedLenFeature([], tf.int64)


def parse_ratings(records: Any) -> Any:
    features = {"user_id": SCALAR_TEXT, "movie_id": SCALAR_TEXT, "timestamp": SCALAR_INTEGER}
    rows = tf.io.parse_example(records, features | {"rating": tf.io.FixedLenFeature([], tf.float32)})
    return {name: rows[name][:, None] for name in features}, rows["rating"]


def parse_images(records: Any) -> Any:
    rows = tf.io.parse_example(records, {"image": SCALAR_TEXT, "label": SCALAR_INTEGER})
    images = tf.map_fn(lambda png: tf.io.decode_png(png, 1), rows["image"], fn_output_signature=tf.uint8)
    return tf.reshape(tf.cast(images, tf.float32) / 255, [-1, 28, 28, 1]), rows["label"]


def ranking_model(data: Any) -> Any:
    inputs = {name: keras.Input((1,), name=name, dtype="string") for name in ("user_id", "movie_id")}
    parts = []
    for name, ids in inputs.items():
        lookup = layers.StringLookup()
        lookup.adapt(data.map(lambda x, _, name=name: x[name]))
        parts.append(layers.Flatten()(layers.Embedding(lookup.vocabulary_size(), 32)(lookup(ids))))
    normalization = layers.Normalization()
    normalization.adapt(data.map(lambda x, _: tf.cast(x["timestamp"], tf.float32)))
    inputs["timestamp"] = keras.Input((1,), name="timestamp")
    hidden = layers.Concatenate()([*parts, normalization(inputs["timestamp"])])
    for units in (256, 64):
        hidden = layers.Dense(units, activation="relu")(hidden)
    model = keras.Model(inputs, layers.Dense(1)(hidden))
    model.compile(keras.optimizers.Adagrad(0.1), "mse", metrics=[keras.metrics.RootMeanSquaredError()])
    return model


def image_model(name: str) -> Any:
    if name == "dense":
        body = [layers.Flatten(), layers.Dense(64, activation="relu"), layers.Dense(64, activation="relu")]
    else:
        body = []
        for filters in (32, 64):
            body += [layers.Conv2D(filters, 5, padding="same", activation="relu"), layers.MaxPooling2D()]
        body += [layers.Flatten(), layers.Dense(1024, activation="relu"), layers.Dropout(0.5)]
    model = keras.Sequential([keras.Input((28, 28, 1)), *body, layers.Dense(10, activation="softmax")])
    model.compile("rmsprop" if name == "dense" else "adam", "sparse_categorical_crossentropy", metrics=["accuracy"])
    return model


def main(job: str, name: str, dataset: str, output: str) -> None:
    batch_size, epochs = SETTINGS[name]
    records = tf.data.TFRecordDataset(sorted(glob.glob(f"{dataset}/*-train.tfrecord-*"))).batch(batch_size)
    data = records.map(parse_ratings if name == "ranking" else parse_images, tf.data.AUTOTUNE)
    saved = Path(output, "model.keras")
    if job == "predict":
        predictions = keras.models.load_model(saved).predict(data.prefetch(tf.data.AUTOTUNE), verbose=0)
        Path(output, "out.jsonl").write_text("".join(f'{{"prediction":{row}}}\n' for row in predictions.tolist()))
        return
    data = data.cache().prefetch(tf.data.AUTOTUNE)
    model = ranking_model(data) if name == "ranking" else image_model(name)
    ends = []
    clock = keras.callbacks.LambdaCallback(on_epoch_end=lambda *_: ends.append(time.perf_counter()))
    model.fit(data, epochs=epochs, verbose=0, shuffle=False, callbacks=[clock])
    saved.parent.mkdir(parents=True)
    model.save(saved)
    print(json.dumps({"history": [{"seconds": end} for end in ends]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
