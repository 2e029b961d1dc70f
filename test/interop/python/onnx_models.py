"""Writes small ONNX models with random weights into a folder. Usage: onnx_models.py FOLDER"""

import json
import string
import sys
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnx.parser

WIDTH = 8
POSITIONS = 64
SPECIAL = ["[PAD]", "[UNK]", "[CLS]", "[SEP]"]
PIECES = [*string.ascii_lowercase, *string.digits]
VOCABULARY = [*SPECIAL, *PIECES, *(f"##{piece}" for piece in PIECES), ".", ",", "the", "of", "and", "work"]

PLAIN = {
    "exact": """(int64[N] big, double[N] fine, string[N] name, bool[N] flag)
        => (int64[N] next, double[N] twice, string[N] same, bool[N] flipped) <int64 one = {1}> {
        next = Add(big, one) twice = Add(fine, fine) same = Identity(name) flipped = Not(flag) }""",
    "fixed": """(float[4, 3] x) => (float[4, 2] y) <float[3, 2] kernel = {1, 0, 10, 0, 100, 1}> {
        y = MatMul(x, kernel) }""",
    "half": "(float16[N] x) => (float16[N] y) { y = Identity(x) }",
    "first": "(float[N, 3, 2, 5] image) => (float[N, 30] y) { y = Flatten(image) }",
    "last": "(uint8[N, 2, 5, 3] image) => (uint8[N, 30] y) { y = Flatten(image) }",
    "open": "(float[N, C, H, W] pixel_values) => (float[N, M] y) { y = Flatten(pixel_values) }",
    "sequence": "(float[N] x) => (float[N] y, seq(float[N]) all) { y = Identity(x) all = SequenceConstruct(x) }",
    "lookup": "(int64[N] x) => (float[N] y) <float[2] table = {5, 7}> { y = Gather(table, x) }",
}


def model_of(graph: str, weights: dict[str, Any] | None = None) -> Any:
    model = onnx.parser.parse_model(f'<ir_version: 9, opset_import: ["" : 17]> net {graph}')
    model.graph.initializer.extend(onnx.numpy_helper.from_array(value, name) for name, value in (weights or {}).items())
    return model


def encoder(shape: str, ids: str, has_mask: bool = True) -> Any:
    """One layer of attention, so that each token's vector depends on the others, on its place and on its segment."""
    random = np.random.default_rng(0)
    sizes = {"words": len(VOCABULARY), "places": POSITIONS, "segments": 2}
    weights = {name: random.normal(size=(size, WIDTH)).astype(np.float32) / 2 for name, size in sizes.items()}
    masking = """kept = Cast<to = 1>(attention_mask) dropped = Sub(kept, unit) penalty = Mul(dropped, huge)
        row = Unsqueeze(penalty, axis) masked = Add(scores, row)"""
    graph = f"""({ids}[{shape}] input_ids, {f"{ids}[{shape}] attention_mask," * has_mask} {ids}[{shape}] token_type_ids)
        => (float[{shape}, {WIDTH}] last_hidden_state, float[{shape.split(",")[0]}, {WIDTH}] pooler_output)
        <int64 zero = {{0}}, int64 one = {{1}}, int64[1] axis = {{1}}, float unit = {{1}}, float huge = {{1e9}}> {{
        size = Shape(input_ids) length = Gather(size, one) steps = Range(zero, length, one)
        a = Gather(words, input_ids) b = Gather(places, steps) c = Gather(segments, token_type_ids) x = Sum(a, b, c)
        turned = Transpose<perm = [0, 2, 1]>(x) scores = MatMul(x, turned)
        {masking if has_mask else "masked = Identity(scores)"}
        attention = Softmax(masked) mixed = MatMul(attention, x) last_hidden_state = Add(x, mixed)
        start = Gather<axis = 1>(last_hidden_state, zero) pooler_output = Tanh(start) }}"""
    return model_of(graph, weights)


def tokenizer_json() -> str:
    described: dict[str, Any] = {
        "version": "1.0",
        "truncation": {"direction": "Right", "max_length": 32, "strategy": "LongestFirst", "stride": 0},
        "padding": None,
        "added_tokens": [],
        "normalizer": {
            "type": "BertNormalizer",
            "clean_text": True,
            "handle_chinese_chars": True,
            "strip_accents": None,
            "lowercase": True,
        },
        "pre_tokenizer": {"type": "BertPreTokenizer"},
        "post_processor": {"type": "BertProcessing", "cls": ["[CLS]", 2], "sep": ["[SEP]", 3]},
        "decoder": None,
        "model": {
            "type": "WordPiece",
            "unk_token": "[UNK]",
            "continuing_subword_prefix": "##",
            "max_input_chars_per_word": 100,
            "vocab": {token: index for index, token in enumerate(VOCABULARY)},
        },
    }
    return json.dumps(described)


def main(folder: Path) -> None:
    for name, graph in PLAIN.items():
        onnx.save(model_of(graph), folder / f"{name}.onnx")
    encoders = {
        "encoder": encoder("N, T", "int64"),
        "fixed_encoder": encoder("3, 16", "int32"),
        "maskless": encoder("N, T", "int64", has_mask=False),
    }
    for name, model in encoders.items():
        (folder / name / "onnx").mkdir(parents=True)
        # The last has its weights in a file of their own, as large models do.
        apart = {"save_as_external_data": name == "maskless", "location": "weights.bin", "size_threshold": 64}
        onnx.save(model, folder / name / "onnx/model.onnx", **apart)
        (folder / name / "tokenizer.json").write_text(tokenizer_json())
        (folder / name / "config.json").write_text(json.dumps({"max_position_embeddings": POSITIONS}))
    print(json.dumps(list(encoders)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
