"""Saves two sentiment models for `mlflow models serve`: one that takes bare texts, and one that names its column."""

import json
import sys

import mlflow
import pandas as pd
from mlflow.models import infer_signature
from text_models import fit


class Scored(mlflow.pyfunc.PythonModel):
    def __init__(self, pipeline):
        self.pipeline = pipeline

    def predict(self, context, model_input):
        texts = model_input["text"]
        if texts.str.contains("poison").any():
            raise ValueError("This model refuses poison.")
        scores = self.pipeline.predict_proba(texts).max(axis=1)
        return pd.DataFrame({"label": self.pipeline.predict(texts), "score": scores})


request = json.load(sys.stdin)
pipeline = fit("logistic", request["examples"])
frame = pd.DataFrame({"text": request["texts"]})
scored = Scored(pipeline).predict(None, frame)

# Left to find the requirements itself, MLflow would start another interpreter for each model.
mlflow.sklearn.save_model(pipeline, "bare", pip_requirements=[])
signature = infer_signature(frame, scored)
mlflow.pyfunc.save_model("scored", python_model=Scored(pipeline), signature=signature, pip_requirements=[])
json.dump(scored["score"].tolist(), sys.stdout)
