"""Embeds a corpus with onnxruntime and tokenizers. Usage: embed_texts.py MODEL CORPUS.jsonl BATCH_SIZE OUTPUT"""

import json
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pyarrow as pa
import pyarrow.parquet as pq
from tokenizers import Tokenizer


def main(model: Path, corpus: Path, batch_size: int, output: Path) -> None:
    rows = [json.loads(line) for line in corpus.read_text().splitlines()]
    tokenizer = Tokenizer.from_file(str(model / "tokenizer.json")).compile()
    ids = [encoding.ids for encoding in tokenizer.encode_batch([row["body"] for row in rows], padding=None)]
    session = onnxruntime.InferenceSession(str(model / "onnx/model.onnx"))
    vectors = np.empty((len(rows), session.get_outputs()[0].shape[-1]), dtype=np.float32)
    order = np.argsort([-len(own) for own in ids])
    for start in range(0, len(rows), batch_size):
        batch = order[start : start + batch_size]
        tokens = np.zeros((len(batch), len(ids[batch[0]])), dtype=np.int64)
        mask = np.zeros_like(tokens)
        for place, row in enumerate(batch):
            tokens[place, : len(ids[row])] = ids[row]
            mask[place, : len(ids[row])] = 1
        feeds = {"input_ids": tokens, "attention_mask": mask, "token_type_ids": np.zeros_like(tokens)}
        sums = np.einsum("btw,bt->bw", session.run(None, feeds)[0], mask.astype(np.float32))
        vectors[batch] = sums / np.linalg.norm(sums, axis=1, keepdims=True)
    embeddings = pa.FixedSizeListArray.from_arrays(vectors.ravel(), vectors.shape[1])
    output.mkdir()
    pq.write_table(pa.table({"id": [row["id"] for row in rows], "embedding": embeddings}), output / "vectors.parquet")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]), Path(sys.argv[4]))
