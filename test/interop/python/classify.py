"""What transformers' pipeline makes of some texts."""

import json
import sys

from transformers import pipeline

request = json.load(sys.stdin)
classify = pipeline("text-classification", model=request["model"], device="cpu")
json.dump(classify(request["texts"], truncation=True), sys.stdout)
