"""Prints a SavedModel's outputs for each batch of a JSON file. Run: python run_saved_model.py MODEL_DIR BATCHES.json"""

import json
import sys
from pathlib import Path
from typing import Any

import tensorflow as tf


def as_tensor(values: list[Any], spec: Any) -> Any:
    tensor = tf.constant(values, spec.dtype)
    return tensor if spec.shape.rank is None else tf.reshape(tensor, [-1, *spec.shape[1:]])


def main(folder: str, batches: str) -> None:
    model = tf.saved_model.load(folder)
    serve = model.signatures["serving_default"]
    specs = serve.structured_input_signature[1]
    results = []
    for batch in json.loads(Path(batches).read_text()):
        outputs = serve(**{name: as_tensor(batch[name], spec) for name, spec in specs.items()})
        results.append({name: tensor.numpy().tolist() for name, tensor in outputs.items()})
    print(json.dumps(results, default=bytes.decode))


if __name__ == "__main__":
    main(*sys.argv[1:])
