"""Prints fixtures/resnet18-logits.json: timm's logits for photographs, after timm's own preprocessing.

It needs torch and timm, which the tests do not:

    python scripts/timm-logits.py SKLEARN/datasets/images/{china,flower}.jpg
"""

import importlib
import json
import sys
from pathlib import Path

from PIL import Image

timm, torch = importlib.import_module("timm"), importlib.import_module("torch")

model = timm.create_model("resnet18.a1_in1k", pretrained=True).eval()
transform = timm.data.create_transform(**timm.data.resolve_data_config(model=model))
with torch.no_grad():
    logits = {Path(path).name: model(transform(Image.open(path))[None])[0].tolist() for path in sys.argv[1:]}
rounded = {name: [round(value, 5) for value in values] for name, values in logits.items()}
print(json.dumps({"timm": timm.__version__, "torch": torch.__version__, "logits": rounded}, separators=(",", ":")))
