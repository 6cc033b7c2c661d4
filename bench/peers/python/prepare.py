"""Off the clock: fits the peers' linear heads, and prints the vectors that every run is checked against."""

import json
import random
import sys
from pathlib import Path

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression

from models import CORES, FOLDER, load_encoder

# A head costs the same to apply however well it was trained.
TRAINING_ROWS = 300
TRAINING_FILES = {"topic": "topic/huffpost.jsonl", "sentiment": "sentiment/sentfin.jsonl"}

encode = load_encoder(threads=CORES)

for name, file in TRAINING_FILES.items():
    with Path(sys.argv[1], file).open() as lines:
        rows = random.Random(0).sample([json.loads(line) for line in lines], TRAINING_ROWS)
    vectors = encode([f"{row['title']} {row['content']}" for row in rows])
    head = LogisticRegression(C=10, max_iter=1000).fit(vectors, [row["label"] for row in rows])
    np.savez(FOLDER / f"{name}.npz", labels=head.classes_, weights=head.coef_, bias=head.intercept_)

vectors = encode(json.loads((FOLDER / "sample.json").read_text()))
capabilities = torch.cpu.get_capabilities()
has_bf16 = any(capabilities.get(name) for name in ("avx512_bf16", "amx_bf16", "bf16"))
json.dump({"vectors": vectors.tolist(), "hasBf16": has_bf16}, sys.stdout)
