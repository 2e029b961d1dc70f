"""Embeds texts with onnxruntime and tokenizers, one at a time. Usage: onnx_embed.py JOBS.json

A job has `folder` and `texts`, and may have `pairs`, `pool`, `normalize`, `maxLength` and `output`.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from tokenizers import Tokenizer, Truncation

POOLS: dict[str | None, Callable[[Any], Any]] = {
    None: lambda vectors: vectors,
    "mean": lambda vectors: vectors.mean(axis=0),
    "max": lambda vectors: vectors.max(axis=0),
    "cls": lambda vectors: vectors[0],
    "last": lambda vectors: vectors[-1],
}


def embed(job: dict[str, Any]) -> dict[str, Any]:
    folder = Path(job["folder"])
    tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json")).compile()
    limit = {"truncation": Truncation(job["maxLength"])} if "maxLength" in job else {}
    session = onnxruntime.InferenceSession(str(folder / "onnx/model.onnx"))
    vectors, cut = [], 0
    for index, text in enumerate(job["texts"]):
        sequence = [text, job["pairs"][index]] if "pairs" in job else text
        encoding = tokenizer.encode(sequence, padding=None, **limit)
        cut += len(tokenizer.encode(sequence, padding=None, truncation=None).ids) > len(encoding.ids)
        given = {
            "input_ids": encoding.ids,
            "attention_mask": encoding.attention_mask,
            "token_type_ids": encoding.type_ids,
        }
        feeds = {port.name: np.array([given[port.name]], dtype=np.int64) for port in session.get_inputs()}
        vector = POOLS[job.get("pool")](session.run([job.get("output", "last_hidden_state")], feeds)[0][0])
        vectors.append((vector / np.linalg.norm(vector) if job.get("normalize") else vector).tolist())
    return {"vectors": vectors, "cut": cut}


if __name__ == "__main__":
    print(json.dumps({name: embed(job) for name, job in json.loads(Path(sys.argv[1]).read_text()).items()}))
