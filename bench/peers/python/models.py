"""The encoder and the two linear heads, as every peer uses them. The benchmark passes its settings as variables."""

import os
from functools import cache
from pathlib import Path

import numpy as np

CORES = int(os.environ["BENCH_CORES"])
FOLDER = Path(os.environ["BENCH_FOLDER"])
TEXTS_PER_THREAD = int(os.environ["BENCH_TEXTS_PER_THREAD"])
# "openvino", "int8-graph", or the precision to run sentence-transformers in.
ENCODER = os.environ["BENCH_ENCODER"]


def sentence_transformer(threads):
    # Imported here, so that a driver, which never encodes, does not wait for PyTorch.
    import torch
    from sentence_transformers import SentenceTransformer

    torch.set_num_threads(threads)
    dtype = {"fp32": torch.float32, "bf16": torch.bfloat16}[ENCODER]
    model = SentenceTransformer(str(FOLDER / "model"), device="cpu", model_kwargs={"dtype": dtype})

    def encode(texts):
        vectors = model.encode(texts, batch_size=TEXTS_PER_THREAD * threads)
        # Normalising in bf16 leaves the length up to 0.4% off.
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    return encode


@cache
def load_encoder(threads):
    """A function from texts to unit vectors, loaded once in each process."""
    if ENCODER == "openvino":
        from openvino_int8 import openvino_int8

        return openvino_int8(FOLDER, threads, TEXTS_PER_THREAD)
    if ENCODER == "int8-graph":
        from int8_graph import int8_graph

        return int8_graph(Path(os.environ["BENCH_INT8_ENCODER"]), threads)
    return sentence_transformer(threads)


@cache
def load_head(name):
    return dict(np.load(FOLDER / f"{name}.npz"))


def classify(name, vectors):
    """The likeliest label for each vector, and its probability."""
    head = load_head(name)
    logits = vectors @ head["weights"].T + head["bias"]
    powers = np.exp(logits - logits.max(axis=1, keepdims=True))
    return head["labels"][logits.argmax(axis=1)].tolist(), (powers.max(axis=1) / powers.sum(axis=1)).tolist()


def enrich(texts, threads):
    """All four columns from one forward pass of each text."""
    vectors = load_encoder(threads)(texts)
    topics, _ = classify("topic", vectors)
    sentiments, scores = classify("sentiment", vectors)
    return {"topic": topics, "sentiment": sentiments, "sentiment_score": scores, "embedding": vectors}
