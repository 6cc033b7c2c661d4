"""The encoder as NNCF quantised it, under OpenVINO, in place of sentence-transformers."""

import numpy as np
import openvino
from tokenizers import Tokenizer


def openvino_int8(folder, threads, batch_size):
    tokenizer = Tokenizer.from_file(str(folder / "model/tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.enable_truncation(256)

    # A stream of one thread for each core. The cache spares every start but the first from compiling.
    settings = {"NUM_STREAMS": threads, "INFERENCE_NUM_THREADS": threads, "CACHE_DIR": str(folder / "openvino-cache")}
    queue = openvino.AsyncInferQueue(openvino.Core().compile_model(folder / "openvino.xml", "CPU", settings))

    def encode(texts):
        tokens = [encoding.ids for encoding in tokenizer.encode_batch_fast(texts)]
        vectors = np.empty((len(texts), 384), np.float32)

        def keep(request, rows):
            vectors[rows] = request.get_output_tensor().data

        queue.set_callback(keep)
        # Texts of like length go together, which leaves little padding.
        order = np.argsort([-len(ids) for ids in tokens])
        for start in range(0, len(order), batch_size):
            rows = order[start : start + batch_size]
            ids = np.zeros((len(rows), len(tokens[rows[0]])), np.int64)
            for padded, row in zip(ids, rows, strict=True):
                padded[: len(tokens[row])] = tokens[row]
            queue.start_async([ids, (ids > 0).astype(np.int64)], rows)
        queue.wait_all()
        return vectors

    return encode
