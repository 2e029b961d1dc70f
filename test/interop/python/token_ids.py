"""Token ids by Python's `tokenizers`, for the cases in a JSON file. It also saves each tokenizer in its own format."""

import json
import sys
from pathlib import Path
from typing import Any

from tokenizers import Tokenizer, Truncation


def encode(case: dict[str, Any]) -> list[list[list[int]]]:
    tokenizer = Tokenizer.from_file(case["path"])
    if "resaved" in case:
        tokenizer.save(case["resaved"], pretty=False)
    compiled = tokenizer.compile()
    encodings = [
        compiled.encode(
            [item["text"], item["pair"]] if "pair" in item else item["text"],
            add_special_tokens=item.get("specialTokens", True),
            padding=None,
            truncation=Truncation(item["maxLength"]) if "maxLength" in item else None,
        )
        for item in case["items"]
    ]
    return [[encoding.ids, encoding.type_ids] for encoding in encodings]


print(json.dumps([encode(case) for case in json.loads(Path(sys.argv[1]).read_text())]))
