"""Fits and exports each model that is asked for, and prints what scikit-learn itself says of the texts."""

import json
import sys
from pathlib import Path

from text_models import export, fit

request = json.load(sys.stdin)
texts = request["texts"]
verdicts = []
for model in request["models"]:
    pipeline = fit(model["kind"], model["examples"])
    Path(model["file"]).write_bytes(export(pipeline, model["shape"], model.get("options")).SerializeToString())
    has_scores = hasattr(pipeline, "predict_proba")
    scores = pipeline.predict_proba(texts).max(axis=1).tolist() if has_scores else [None] * len(texts)
    verdicts.append({"labels": pipeline.predict(texts).tolist(), "scores": scores})
json.dump(verdicts, sys.stdout)
