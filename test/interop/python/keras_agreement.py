"""Trains the cases of test/support/agreement/cases.js in Keras. Run: python keras_agreement.py JOB.json"""

import json
import re
import sys
import warnings
from functools import reduce
from pathlib import Path
from typing import Any

import keras
import numpy as np
from keras import ops
from keras.src.legacy.layers import ThresholdedReLU

Step = dict[str, Any]

LOSSES = {"logcosh": "log_cosh", "kullbackLeiblerDivergence": "kl_divergence", "cosineProximity": "cosine_similarity"}
GATED = ("gru", "grucell", "lstm", "lstmcell", "convlstm2d")


@keras.saving.register_keras_serializable()  # type: ignore[untyped-decorator]
def tfjs_gate(x: Any) -> Any:
    return ops.clip(0.2 * x + 0.5, 0, 1)


def tanh_gelu(x: Any) -> Any:
    return keras.activations.gelu(x, approximate=True)


class TwoReplicas(keras.layers.BatchNormalization):
    """As under a distribution strategy: each replica normalizes its half, and their moving statistics are averaged."""

    def call(self, inputs: Any, training: bool | None = None, mask: Any = None) -> Any:
        if not (training and self.trainable):
            return super().call(inputs)
        moving = [self.moving_mean, self.moving_variance]
        before, after, outputs = [own.numpy() for own in moving], [], []
        for half in (slice(len(inputs) // 2), slice(len(inputs) // 2, None)):
            outputs.append(super().call(inputs[half], training=True, mask=None if mask is None else mask[half]))
            after.append([own.numpy() for own in moving])
            for own, value in zip(moving, before, strict=True):
                own.assign(value)
        for own, value in zip(moving, np.mean(after, axis=0), strict=True):
            own.assign(value)
        return ops.concatenate(outputs)


def snake(name: str) -> str:
    return re.sub("[A-Z]", lambda match: "_" + match[0].lower(), name)


class Builder:
    def __init__(self, workers: int) -> None:
        self.workers = workers
        self.layers: list[Any] = []

    def made(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.made(item) for item in value]
        if isinstance(value, str):
            return tanh_gelu if value == "gelu_new" else snake(value)
        if not isinstance(value, dict):
            return value
        space, kind = value["make"].lower().split(".")
        options = {snake(key): self.made(own) for key, own in value["options"].items()}
        # Where tfjs's defaults are not Keras's.
        if kind in GATED:
            options.setdefault("recurrent_activation", tfjs_gate)
        if kind.startswith("gru"):
            options.setdefault("reset_after", False)
        if kind.startswith(("maxpooling", "averagepooling")):
            options.setdefault("pool_size", 2)
        if kind == "leakyrelu" and "alpha" in options:
            options["negative_slope"] = options.pop("alpha")
        module = getattr(keras, space)
        types = {name.lower(): getattr(module, name) for name in dir(module) if name[0].isupper()}
        types["thresholdedrelu"] = ThresholdedReLU
        if self.workers == 2:
            types["batchnormalization"] = TwoReplicas
        # As an option of a wrapper, this would not reach the inner layer.
        trainable = options.pop("trainable", True)
        result = types[kind](**options)
        result.trainable = trainable
        # Keras 3.16.0 drops the mask after these, unlike earlier versions and its own compute_mask.
        if isinstance(result, keras.layers.RNN | keras.layers.Bidirectional | keras.layers.TimeDistributed):
            result.supports_masking = True
        # Keras takes this option, and does not act on it.
        if kind == "simplernn" and "activity_regularizer" in options:
            result.activity_regularizer = options["activity_regularizer"]
        return result

    def layer(self, step: Step) -> Any:
        self.layers.append(self.made(step))
        return self.layers[-1]

    def apply(self, x: Any, step: Step) -> Any:
        if "branches" in step:
            return [reduce(self.apply, branch, x) for branch in step["branches"]]
        if "takesState" in step:
            # Beside an initial state, Keras hands on the input's mask only if it is told to.
            return self.layer(step)(x[0], initial_state=x[1:], mask=getattr(x[0], "_keras_mask", None))
        if "twice" in step:
            layer = self.layer(step["twice"])
            return layer(layer(x))
        if "nested" not in step:
            return self.layer(step)(list(x) if isinstance(x, tuple) else x)
        inputs = keras.Input(x.shape[1:])
        model = keras.Model(inputs, reduce(self.apply, step["nested"], inputs))
        model.trainable = step.get("trainable", True)
        if "thawed" in step:
            model.layers[1 + step["thawed"]].trainable = True
        return model(x)


def starting_values(weight: Any, stream: int, zero_biases: bool) -> Any:
    shape = tuple(weight.shape)
    size = int(np.prod(shape))
    mixed = (stream * 7919 + np.arange(size) * 104729 + 13) % 65521
    noise = ((mixed * mixed * 31 + mixed) % 65521 / 32760 - 1).reshape(shape)
    if "variance" in weight.name:
        return 1 + noise / 2
    if zero_biases and "bias" in weight.name:
        return np.zeros(shape)
    return noise * (0.8 if "embeddings" in weight.name or len(shape) == 1 else np.sqrt(1.5 * shape[-1] / size))


def train(case: Step, job: Step, optimizer: tuple[str, Step], workers: int) -> Step:
    x, y = (np.array(job["data"][case[key]], "float32") for key in ("input", "label"))
    builder, inputs = Builder(workers), keras.Input(x.shape[1:])
    model = keras.Model(inputs, reduce(builder.apply, case["layers"], inputs))
    for stream, weight in enumerate(weight for layer in builder.layers for weight in layer.weights):
        weight.assign(starting_values(weight, stream, case.get("zeroBiases", False)))
    loss = LOSSES.get(case["loss"], snake(case["loss"]))
    model.compile(getattr(keras.optimizers, optimizer[0])(**optimizer[1]), loss, run_eagerly=True)
    before = model(x).numpy()
    losses = [model.train_step((ops.array(x), ops.array(y)))["loss"] for _ in range(job["steps"])]
    return {"before": before.ravel().tolist(), "after": model(x).numpy().ravel().tolist(), "loss": float(losses[0])}


def results_of(case: Step, job: Step, optimizer: tuple[str, Step]) -> list[Step]:
    """For one worker, and for two where that differs."""
    counts = (1, 2) if "batchNormalization" in json.dumps(case["layers"]) else (1,)
    try:
        return [train(case, job, optimizer, workers) for workers in counts]
    except Exception as error:
        error.add_note(case["name"])
        raise


def main(job_path: str) -> None:
    warnings.simplefilter("ignore")
    job = json.loads(Path(job_path).read_text())
    print(json.dumps([[results_of(case, job, own["optimizer"]) for case in own["cases"]] for own in job["groups"]]))


if __name__ == "__main__":
    main(sys.argv[1])
