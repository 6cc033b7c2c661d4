"""Off the clock: converts the encoder for OpenVINO, with NNCF's int8 recipe for transformers."""

import json
import random
import sys
from pathlib import Path

import nncf
import openvino
import torch
from transformers import AutoModel, AutoTokenizer

from models import FOLDER

CALIBRATION_FILE = "news/articles-unlabelled.jsonl"
CALIBRATION_ARTICLES = 64


class Encoder(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.bert = AutoModel.from_pretrained(FOLDER / "model", attn_implementation="eager").eval()

    def forward(self, ids, mask):
        states = self.bert(input_ids=ids, attention_mask=mask).last_hidden_state
        return torch.nn.functional.normalize((states * mask[..., None]).sum(dim=1))


tokenizer = AutoTokenizer.from_pretrained(FOLDER / "model")


def inputs_for(texts):
    tokens = tokenizer(texts, padding=True, truncation=True, max_length=256, return_tensors="pt")
    return tokens["input_ids"], tokens["attention_mask"]


with Path(sys.argv[1], CALIBRATION_FILE).open() as lines:
    rows = random.Random(0).sample([json.loads(line) for line in lines], CALIBRATION_ARTICLES)
calibration = nncf.Dataset([inputs_for([f"{row['title']} {row['content']}"]) for row in rows])

# The example has padding, or tracing could leave the mask out.
model = openvino.convert_model(Encoder(), example_input=inputs_for(["Short", "Not so short"]), input=[[-1, -1]] * 2)
# Static scales, with SmoothQuant.
model = nncf.quantize(model, calibration, model_type=nncf.ModelType.TRANSFORMER, subset_size=CALIBRATION_ARTICLES)
openvino.save_model(model, FOLDER / "openvino.xml", compress_to_fp16=False)
