"""Keras models of many shapes. Each maker takes the `keras` or the `tf_keras` module."""

from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf

Maker = Callable[[Any], Any]

TEXTS = ["The cat, the DOG!", "a dog's Été", "no cat at all is here"]


def is_three(keras: Any) -> bool:
    return str(keras.__version__).startswith("3")


def dense(keras: Any) -> Any:
    layers = keras.layers
    adapted = layers.Normalization()
    model = keras.Sequential([keras.Input((5,), name="x"), adapted])
    adapted.adapt(np.random.default_rng(0).normal(1, 2, (9, 5)))
    for activation in ["relu", "swish", "gelu", "hard_sigmoid", "selu", "softsign"]:
        model.add(layers.Dense(6, activation=activation))
    model.add(layers.BatchNormalization())
    model.add(layers.Dropout(0.3))
    model.add(layers.Dense(3, activation="softmax"))
    model.compile("adam", "sparse_categorical_crossentropy", metrics=["accuracy"])
    return model


def convolutions(keras: Any) -> Any:
    layers = keras.layers
    return keras.Sequential(
        [
            keras.Input((12, 10, 3)),
            layers.RandomFlip("horizontal"),
            layers.RandomRotation(0.1),
            layers.RandomZoom(0.1),
            layers.Rescaling([0.5, 1.0, 2.0], offset=-0.25),
            layers.ZeroPadding2D(((0, 1), (2, 1))),
            layers.Conv2D(8, 3, strides=2, padding="same", activation="relu"),
            layers.Conv2D(8, (3, 2), groups=2, padding="same"),
            layers.LeakyReLU(0.1),
            layers.UpSampling2D(2, interpolation="bilinear"),
            layers.SeparableConv2D(6, 3, depth_multiplier=2),
            layers.PReLU(shared_axes=[1, 2]),
            layers.MaxPooling2D(3, strides=2, padding="same"),
            layers.DepthwiseConv2D(2, padding="same"),
            layers.ReLU(max_value=6.0, negative_slope=0.1),
            layers.Conv2DTranspose(4, 3, strides=2, padding="same"),
            layers.Cropping2D(((1, 0), (0, 2))),
            layers.AveragePooling2D(3, strides=2, padding="same"),
            layers.SpatialDropout2D(0.2),
            layers.Flatten(),
            layers.Dense(4),
        ]
    )


def recurrent(keras: Any) -> Any:
    layers = keras.layers
    return keras.Sequential(
        [
            keras.Input((7,), dtype="int32"),
            layers.Embedding(9, 5, mask_zero=True),
            layers.Bidirectional(layers.LSTM(4, return_sequences=True)),
            layers.Bidirectional(layers.GRU(3, return_sequences=True), merge_mode="sum"),
            layers.TimeDistributed(layers.Dense(4, activation="tanh")),
            layers.GRU(4, reset_after=False, return_sequences=True),
            layers.SimpleRNN(3),
            layers.Dense(1, activation="sigmoid"),
        ]
    )


def towers(keras: Any) -> Any:
    """Shared layers at several depths, and several inputs and outputs."""
    layers = keras.layers
    user, item = keras.Input((1,), dtype="int32", name="user"), keras.Input((1,), dtype="int64", name="item")
    extra = keras.Input((4,), name="extra")
    table, shared = layers.Embedding(9, 4), layers.Dense(4, activation="tanh")
    first, second = (layers.Flatten()(table(ids)) for ids in (user, item))
    deep = shared(shared(layers.Add()([first, extra])))
    mixed = [layers.Subtract()([deep, second]), layers.Multiply()([deep, first]), layers.Maximum()([first, extra])]
    cosine = layers.Dot(1, normalize=True, name="cosine")([deep, shared(second)])
    return keras.Model([user, item, extra], [layers.Dense(2, name="scores")(layers.Concatenate()(mixed)), cosine])


def nested(keras: Any) -> Any:
    layers = keras.layers
    inner = keras.Sequential([keras.Input((4,)), layers.Dense(4), layers.BatchNormalization(), layers.Dense(4)])
    inner.layers[0].trainable = False
    start = keras.Input((4,))
    middle = layers.BatchNormalization()(inner(start))
    block = keras.Model(start, [layers.Dense(4)(middle), layers.Activation("tanh")(middle)], name="block")
    x = keras.Input((4,), name="x")
    first, second = block(x, training=False)
    third, _ = block(layers.Average()([first, second]))
    return keras.Model(x, layers.Dense(2)(third))


def transformer(keras: Any) -> Any:
    layers = keras.layers
    ids = keras.Input((6,), dtype="int32", name="ids")
    x = layers.Embedding(9, 8)(ids) * 2.0
    x = layers.LayerNormalization(epsilon=1e-6)(x + layers.MultiHeadAttention(2, 3)(x, x, use_causal_mask=True))
    memory = layers.Conv1D(5, 2, padding="causal", dilation_rate=2, activation="gelu")(x)
    x = x - layers.MultiHeadAttention(3, 2, value_dim=4, dropout=0.1)(query=x, value=memory, key=memory) / 3
    x = layers.Concatenate()([layers.GlobalAveragePooling1D()(1 - x), x[:, 0, :], layers.GlobalMaxPooling1D()(x)])
    return keras.Model(ids, layers.Dense(3)(x))


def translator(keras: Any) -> Any:
    """An encoder's state starts a decoder."""
    layers = keras.layers
    source, target = keras.Input((5, 3), name="source"), keras.Input((4, 2), name="target")
    encoded, *state = layers.LSTM(4, return_sequences=True, return_state=True)(source)
    decoded = layers.LSTM(4, return_sequences=True)(target, initial_state=state)
    attended = layers.Attention(use_scale=True)([decoded, encoded])
    return keras.Model({"source": source, "target": target}, {"words": layers.Dense(3, name="words")(attended)})


def excitation(keras: Any) -> Any:
    layers = keras.layers
    image = keras.Input((9, 9, 3), name="image")
    x = layers.Normalization(mean=[0.1, 0.2, 0.3], variance=[1.0, 2.0, 0.5])(layers.Resizing(8, 7)(image))
    x = layers.GroupNormalization(2)(layers.Conv2D(4, 3, use_bias=False)(layers.CenterCrop(6, 6)(x)))
    gate = layers.Conv2D(4, 1, activation="sigmoid")(layers.GlobalAveragePooling2D(keepdims=True)(x))
    x = layers.Permute((2, 1))(layers.Reshape((-1, 4))(layers.Multiply()([x, gate])))
    x = layers.UnitNormalization()(layers.MaxPooling1D(2)(layers.ZeroPadding1D(1)(x)))
    return keras.Model(image, layers.Softmax(axis=1)(x))


def table(keras: Any) -> Any:
    layers, rules = keras.layers, keras.regularizers
    model = keras.Sequential(
        [
            keras.Input((4,)),
            layers.Normalization(mean=[1.0, 0.0, -1.0, 0.5], variance=[2.0, 1.0, 0.5, 1.0]),
            layers.Dense(5, activation="tanh", trainable=False),
            layers.Dense(6, activation=layers.LeakyReLU(0.1), kernel_regularizer=rules.L2(0.05)),
            layers.Dense(6, activity_regularizer=rules.L1(0.01), kernel_constraint=keras.constraints.MaxNorm(0.8)),
            layers.Dense(3),
        ]
    )
    loss = keras.losses.CategoricalCrossentropy(from_logits=True, label_smoothing=0.1)
    model.compile(keras.optimizers.Adam(0.05), loss, metrics=["accuracy"])
    return model


def signals(keras: Any) -> Any:
    layers = keras.layers
    wave = keras.Input((12, 4), name="wave")
    x = layers.Conv1D(4, 3, groups=4, padding="causal", activation="exponential")(layers.Cropping1D((1, 0))(wave) / 4)
    x = layers.SeparableConv1D(4, 3, strides=2, depth_multiplier=2, padding="same", activation="mish")(x)
    x = layers.DepthwiseConv1D(2, dilation_rate=2)(layers.UpSampling1D(2)(layers.ELU(0.5)(x)))
    x = layers.AveragePooling1D(3, 2, padding="same")(layers.Conv1DTranspose(3, 3, strides=2)(x))
    x = layers.AdditiveAttention()([x, layers.RepeatVector(3)(layers.GlobalMaxPooling1D()(x)) + x[:, ::4]])
    return keras.Model(wave, layers.Minimum()([x[:, :, -1], layers.Flatten()(x[:, :, :1])]))


def padded(keras: Any) -> Any:
    """Masks through attention, a wrapped model and pooling."""
    layers = keras.layers
    ids = keras.Input((None,), dtype="int32", name="ids")
    x = layers.Embedding(9, 4, mask_zero=True)(ids)
    x = layers.LayerNormalization()(layers.Add()([x, layers.MultiHeadAttention(2, 2)(x, x)]))
    block = keras.Sequential([layers.Dense(4, activation="relu"), layers.Dense(4)])
    pooled = layers.GlobalAveragePooling1D()(block(x))
    steps = layers.TimeDistributed(keras.Sequential([keras.Input((4,)), layers.Dense(2), layers.Dense(2)]))(x)
    last = layers.LSTM(3, recurrent_activation="hard_sigmoid")(layers.GRU(3, return_sequences=True)(steps))
    return keras.Model(ids, layers.Concatenate()([pooled, last]))


def arithmetic(keras: Any) -> Any:
    x = keras.Input((3, 4), name="x")
    if is_three(keras):
        ops = keras.ops
        first, second = ops.split(ops.transpose(x, (0, 2, 1)), [1], axis=1)
        parts = [ops.mean(x, axis=1), ops.std(x, axis=1), ops.sum(ops.softmax(x, axis=1) * x, axis=1)]
        parts += [ops.reshape(ops.matmul(second, x), (-1, 12)), ops.squeeze(ops.gelu(first)[..., None, ::-1], (1, 2))]
        y = ops.concatenate(parts, axis=-1)
        return keras.Model(x, ops.where(y > 0, ops.sqrt(ops.abs(y) + 1), ops.clip(-y, 0.1, 0.5)) * np.arange(27.0))
    first, second = tf.split(tf.transpose(x, (0, 2, 1)), [1, 3], axis=1)
    parts = [tf.reduce_mean(x, axis=1), tf.reduce_sum(tf.nn.softmax(x, axis=1) * x, 1)]
    parts += [tf.reshape(tf.matmul(second, x), (-1, 12)), tf.squeeze(tf.nn.relu6(first), 1)]
    return keras.Model(x, tf.clip_by_value(2 / (tf.abs(tf.concat(parts, axis=-1)) + 1), 0.1, 1.5) ** 2)


def volumes(keras: Any) -> Any:
    layers = keras.layers
    scan = keras.Input((4, 4, 4, 2), name="scan")
    x = layers.MaxPooling3D()(layers.Conv3D(3, 3)(layers.ZeroPadding3D(1)(scan)))
    x = layers.Cropping3D(1)(layers.UpSampling3D(2)(layers.SpatialDropout3D(0.1)(x)))
    return keras.Model(scan, layers.GlobalAveragePooling3D()(x))


def words(keras: Any) -> Any:
    layers = keras.layers
    text, colour = (keras.Input((1,), dtype="string", name=name) for name in ["text", "colour"])
    code, size = keras.Input((1,), dtype="int64", name="code"), keras.Input((1,), name="size")
    tokens, names = layers.TextVectorization(output_sequence_length=4), layers.StringLookup(output_mode="one_hot")
    tokens.adapt(TEXTS[:2])
    names.adapt(TEXTS[1:])
    codes = layers.CategoryEncoding(5)(layers.IntegerLookup(vocabulary=[7, 3, 5, 2])(code))
    pooled = layers.GlobalAveragePooling1D()(layers.Embedding(9, 3, mask_zero=True)(tokens(text)))
    bins = layers.Flatten()(layers.Embedding(3, 2)(layers.Discretization([-0.5, 0.5])(size)))
    return keras.Model(
        [text, colour, code, size], layers.Dense(2)(layers.Concatenate()([pooled, names(colour), codes, bins]))
    )


def application(name: str, size: int = 32) -> Maker:
    def make(keras: Any) -> Any:
        return getattr(keras.applications, name)(weights=None, input_shape=(size, size, 3), classes=7)

    return make


SMALL: dict[str, Maker] = {
    make.__name__: make
    for make in [dense, convolutions, recurrent, towers, nested, transformer, translator, excitation]
    + [table, signals, padded, arithmetic, volumes, words]
}
LARGE: dict[str, Maker] = {
    name: application(name) for name in ["MobileNetV2", "ResNet50", "EfficientNetB0", "MobileNetV3Small", "DenseNet121"]
}
