"""Writes fixtures/pytorch: small networks as safetensors, and their outputs. It needs torch, which the tests do not."""

import importlib
import json
from pathlib import Path
from typing import Any

torch = importlib.import_module("torch")
save_file = importlib.import_module("safetensors.torch").save_file
nn = torch.nn

FOLDER = Path(__file__).parent.parent / "fixtures" / "pytorch"


def images(m: Any, x: Any) -> Any:
    x = m.act(m.bn(m.conv(x.permute(0, 3, 1, 2))))
    return m.head.out(m.square(m.fc(m.flat_bn(m.up(m.depthwise(x)).flatten(1))).tanh()))


def signal(m: Any, x: Any) -> Any:
    return m.fc(torch.cat([m.conv(x.permute(0, 2, 1)).flatten(1), m.steps(x).flatten(1)], 1))


def words(m: Any, x: Any) -> Any:
    return m.rnn(m.lstm(m.norm(m.embed(x.long())))[0])[0][:, -1]


def gated(m: Any, x: Any) -> Any:
    return m.gru(x)[0][:, -1]


torch.manual_seed(0)
NETWORKS = {
    images: (
        torch.randn(2, 7, 6, 3),
        {
            "conv": nn.Conv2d(3, 3, 3),
            "bn": nn.BatchNorm2d(3),
            "act": nn.PReLU(3),
            "depthwise": nn.Conv2d(3, 6, (3, 2), groups=3),
            "up": nn.ConvTranspose2d(6, 2, 2),
            "flat_bn": nn.BatchNorm1d(32),
            "fc": nn.Linear(32, 4),
            "square": nn.Linear(4, 4),
            "head": nn.ModuleDict({"out": nn.Linear(4, 2)}),
        },
    ),
    signal: (torch.randn(2, 5, 2), {"conv": nn.Conv1d(2, 3, 2), "steps": nn.Linear(2, 2), "fc": nn.Linear(22, 2)}),
    words: (
        torch.randint(4, (2, 5)),
        {
            "embed": nn.Embedding(4, 4),
            "norm": nn.LayerNorm(4),
            "lstm": nn.LSTM(4, 2, num_layers=2, bidirectional=True, batch_first=True),
            "rnn": nn.RNN(4, 3, batch_first=True),
        },
    ),
    gated: (torch.randn(2, 5, 2), {"gru": nn.GRU(2, 3, batch_first=True)}),
}

FOLDER.mkdir(exist_ok=True)
results = {}
with torch.no_grad():
    for forward, (inputs, parts) in NETWORKS.items():
        model = nn.ModuleDict(parts).eval()
        for name, tensor in model.state_dict().items():
            if tensor.is_floating_point():
                tensor.uniform_(0.5 if name.endswith("running_var") else -0.8, 0.8)
        save_file(model.state_dict(), FOLDER / f"{forward.__name__}.safetensors")
        results[forward.__name__] = {"inputs": inputs.tolist(), "outputs": forward(model, inputs).tolist()}
        if forward is signal:
            for dtype in ("float16", "bfloat16", "float64"):
                state = {name: tensor.to(getattr(torch, dtype)) for name, tensor in model.state_dict().items()}
                save_file(state, FOLDER / f"signal-{dtype}.safetensors")
                results[f"signal-{dtype}"] = {"bias": state["conv.bias"].float().tolist()}
(FOLDER / "results.json").write_text(json.dumps(results) + "\n")
