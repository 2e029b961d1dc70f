"""What Keras and scikit-learn make of the rows and weights in a job: losses, metrics, and weighted training."""

import json
import sys
import warnings
from pathlib import Path
from typing import Any

import keras
import numpy as np
import onnx
import tensorflow as tf
from sklearn import metrics as sk
from sklearn.utils.class_weight import compute_class_weight

Json = dict[str, Any]


def loss_and_gradient(case: Json) -> Json:
    """The loss of an activation of the inputs, its gradient for them, and the loss as Keras saves it."""
    loss = getattr(keras.losses, case["kind"])(**case["options"])
    inputs = tf.constant(case["inputs"], tf.float32)
    with tf.GradientTape() as tape:
        tape.watch(inputs)
        outputs = keras.activations.get(case["activation"])(inputs)
        value = loss(np.float32(case["labels"]), outputs, sample_weight=np.float32(case["weights"]))
    return {
        "loss": float(value),
        "gradient": tape.gradient(value, inputs).numpy().ravel().tolist(),
        "saved": keras.saving.serialize_keras_object(loss),
    }


def of_keras(metric: Any, labels: Any, scores: Any, weights: Any = None) -> float:
    metric.update_state(labels, scores, sample_weight=weights)
    return float(metric.result())


def report(labels: Any, predicted: Any) -> Json:
    figures = sk.classification_report(labels, predicted, output_dict=True, zero_division=0)
    return {"matrix": sk.confusion_matrix(labels, predicted).tolist(), "figures": figures}


def measure(rows: Json) -> Json:
    chance, shares, weight = (np.float32(rows[name]) for name in ("chance", "shares", "weight"))
    clicked, kind = np.array(rows["clicked"]), np.array(rows["kind"])
    says, likeliest, hot, km = chance > 0.5, shares.argmax(1), np.eye(shares.shape[1])[kind], keras.metrics
    binary = {
        "loss": sk.log_loss(clicked, chance, sample_weight=weight) * weight.mean(),
        "accuracy": sk.accuracy_score(clicked, says),
        "auc": of_keras(km.AUC(), clicked, chance),
        "pr_auc": of_keras(km.AUC(curve="PR"), clicked, chance),
        "coarse": of_keras(km.AUC(num_thresholds=11, curve="PR", summation_method="minoring"), clicked, chance),
        "precision": sk.precision_score(clicked, says),
        "recall": sk.recall_score(clicked, chance > np.float32(0.3)),
        "f1": sk.f1_score(clicked, says),
        "f1_macro": sk.f1_score(clicked, says, average="macro"),
        "fbeta": sk.fbeta_score(clicked, says, beta=2),
        "false_positives": of_keras(km.FalsePositives(), clicked, chance),
        "r2": sk.r2_score(clicked, chance),
        "rmse": sk.root_mean_squared_error(clicked, chance),
        "weighted_auc": of_keras(km.AUC(), clicked, chance, weight),
        "weighted_f1": sk.f1_score(clicked, says, sample_weight=weight),
        "weighted_accuracy": sk.accuracy_score(clicked, says, sample_weight=weight),
    }
    several = {
        "loss": sk.log_loss(kind, shares),
        "accuracy": sk.accuracy_score(kind, likeliest),
        "top_2_accuracy": sk.top_k_accuracy_score(kind, shares, k=2),
        "SparseTopKCategoricalAccuracy": of_keras(km.SparseTopKCategoricalAccuracy(k=3), kind, shares),
        "auc": of_keras(km.AUC(multi_label=True), hot, shares),
        "f1": sk.f1_score(kind, likeliest, average="macro"),
        "f1_micro": sk.f1_score(kind, likeliest, average="micro"),
        "f1_weighted": sk.f1_score(kind, likeliest, average="weighted"),
        "F1Score": of_keras(km.F1Score(average="macro"), hot, shares),
        "precision": sk.precision_score(kind, likeliest, average="macro"),
        "recall": sk.recall_score(kind, likeliest, average="macro"),
    }
    return {
        "binary": {"metrics": {name: float(value) for name, value in binary.items()}, **report(clicked, says * 1)},
        "several": {"metrics": {name: float(value) for name, value in several.items()}, **report(kind, likeliest)},
        "exactAuc": sk.roc_auc_score(clicked, chance),
    }


def fitted(model: Any, start: list[float], x: Any, y: Any, batch: int, **weights: Any) -> Json:
    ends = np.cumsum([weight.size for weight in model.get_weights()])[:-1]
    parts = np.split(np.float32(start), ends)
    model.set_weights([part.reshape(old.shape) for part, old in zip(parts, model.get_weights(), strict=True)])
    history = model.fit(x, y, batch_size=batch, epochs=2, shuffle=False, verbose=0, **weights).history
    return {
        "weights": np.concatenate([weight.ravel() for weight in model.get_weights()]).tolist(),
        "metrics": {name: values[-1] for name, values in history.items()},
    }


def train(rows: Json, start: list[float], batch: int) -> Json:
    x, weight, kind = np.float32(rows["shares"]), np.float32(rows["weight"]), np.array(rows["kind"])
    inputs = keras.Input((x.shape[1],))
    classes = keras.layers.Dense(4, "softmax", name="kind")(inputs)
    one = keras.Model(inputs, classes)
    one.compile(keras.optimizers.SGD(0.5), "sparse_categorical_crossentropy", weighted_metrics=["accuracy"])
    balanced = compute_class_weight("balanced", classes=np.unique(kind), y=kind)
    by_class = fitted(one, start[:20], x, kind, batch, class_weight=dict(enumerate(balanced)))
    two = keras.Model(inputs, [classes, keras.layers.Dense(1, name="clicked")(inputs)])
    losses = ["sparse_categorical_crossentropy", keras.losses.BinaryCrossentropy(from_logits=True)]
    two.compile(keras.optimizers.SGD(0.5), losses, loss_weights=[0.25, 3])
    by_row = fitted(two, start, x, [kind, np.float32(rows["clicked"])], batch, sample_weight=[weight, weight])
    return {"byClass": by_class, "byRow": by_row}


def write_models(folder: Path, rows: Json) -> Json:
    """Models whose outputs are the column `shares` or its logarithm, and a regularized Keras model."""
    make = onnx.helper
    ports = [make.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["rows", 4]) for name in ("input", "logits")]
    graph = make.make_graph([make.make_node("Log", ["input"], ["logits"])], "log", ports[:1], ports[1:])
    onnx.save(make.make_model(graph, opset_imports=[make.make_opsetid("", 17)], ir_version=8), folder / "log.onnx")
    keras.Sequential([keras.Input((4,), name="input"), keras.layers.Identity()]).export(folder / "saved", verbose=False)
    keras.utils.set_random_seed(1)
    model = keras.Sequential([keras.Input((4,)), keras.layers.Dense(4, kernel_regularizer="l2")])
    model.compile(
        "adam",
        keras.losses.SparseCategoricalCrossentropy(from_logits=True),
        metrics=["accuracy", keras.metrics.SparseTopKCategoricalAccuracy(2, name="top")],
    )
    scores: Json = model.evaluate(np.float32(rows["shares"]), np.array(rows["kind"]), return_dict=True, verbose=0)
    model.save(folder / "model.keras")
    return scores


def main() -> None:
    warnings.simplefilter("ignore")
    path = Path(sys.argv[1])
    job = json.loads(path.read_text())
    found = {
        "losses": [loss_and_gradient(case) for case in job["losses"]],
        **measure(job["rows"]),
        **train(job["rows"], job["start"], job["batch"]),
        "ofKerasFile": write_models(path.parent, job["rows"]),
    }
    print(json.dumps(found))


main()
