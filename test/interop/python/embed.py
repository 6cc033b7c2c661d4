"""What sentence-transformers makes of some texts."""

import json
import sys

from sentence_transformers import SentenceTransformer

request = json.load(sys.stdin)
model = SentenceTransformer(request["model"], device="cpu")
ids = [model.preprocess([text])["input_ids"][0].tolist() for text in request["tokenize"]]
vectors = model.encode(request["embed"], batch_size=4)
json.dump({"ids": ids, "vectors": vectors.tolist()}, sys.stdout)
