"""Takes five SGD steps in Keras, and prints the weights. Run: python keras_steps.py JOB.json"""

import json
import sys
from pathlib import Path

import keras
import numpy as np


def main(job_path: str) -> None:
    job = json.loads(Path(job_path).read_text())
    model = keras.Sequential(
        [keras.Input((2,)), keras.layers.Dense(4, activation="relu"), keras.layers.Dense(3, activation="softmax")]
    )
    model.compile(keras.optimizers.SGD(job["rate"]), "sparse_categorical_crossentropy")
    flat = iter(job["weights"])
    model.set_weights([np.fromiter(flat, "float32", w.size).reshape(w.shape) for w in model.get_weights()])
    model.fit(np.array(job["x"]), np.array(job["y"]), batch_size=job["batch"], shuffle=False, verbose=0)
    print(json.dumps([value for weights in model.get_weights() for value in weights.ravel().tolist()]))


if __name__ == "__main__":
    main(sys.argv[1])
