"""One of the three servers that spark_rows.py calls: `model_server.py topic|sentiment|embedding PORT`."""

import sys
from typing import Annotated

import uvicorn
from fastapi import Body, FastAPI

from models import classify, load_encoder

MODEL, PORT = sys.argv[1], int(sys.argv[2])

# Requests run side by side in FastAPI's thread pool, each on one core.
encode = load_encoder(threads=1)
encode(["A first text warms the model up."])
app = FastAPI()


@app.get("/health")
def health():
    return {"model": MODEL}


@app.post("/invocations")
def invocations(instances: Annotated[list[str], Body(embed=True)]):
    labels, scores = classify(MODEL, encode(instances))
    return {"predictions": [{"label": label, "score": score} for label, score in zip(labels, scores, strict=True)]}


@app.post("/embed")
def embed(text: Annotated[str, Body(embed=True)]) -> dict[str, list[float]]:
    return {"embedding": encode([text])[0].tolist()}


uvicorn.run(app, host="127.0.0.1", port=PORT, log_level="warning", timeout_keep_alive=600)
