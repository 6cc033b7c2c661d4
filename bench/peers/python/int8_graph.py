"""pressrun's compiled graph under ONNX Runtime's Python API, in place of sentence-transformers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import onnxruntime
from tokenizers import Tokenizer


def int8_graph(folder, threads):
    tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.enable_truncation(256)

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    session = onnxruntime.InferenceSession(folder / "encoder.onnx", options, providers=["CPUExecutionProvider"])
    # A call releases the interpreter's lock.
    pool = ThreadPoolExecutor(threads)

    def embed(tokens):
        return session.run(["embedding"], {"ids": np.array([tokens.ids], np.int32)})[0].ravel()

    return lambda texts: np.stack(list(pool.map(embed, tokenizer.encode_batch_fast(texts))))
