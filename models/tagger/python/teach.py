"""Has the teacher label texts: teach.py TEXTS.json LABELS.jsonl.

Each text adds a line to the second file, with the start and end of every word and the teacher's probability for each tag.
Texts that are there already are skipped, so a run that was stopped goes on where it was.
"""

import json
import os
import sys
from pathlib import Path

import torch
from torch.ao.quantization import per_channel_dynamic_qconfig, quantize_dynamic
from transformers import AutoModelForTokenClassification, AutoTokenizer

TEACHER = "dslim/bert-base-NER"
REVISION = "d1a3e8f13f8c3566299d95fcfc9a8d2382a9affc"
TAGS = ["O", "B-PER", "I-PER", "B-ORG", "I-ORG", "B-LOC", "I-LOC", "B-MISC", "I-MISC"]


def texts_done(labels: Path) -> set[str]:
    """Also removes a last line that an interruption cut short."""
    written = labels.read_bytes() if labels.exists() else b""
    whole_lines = written[: written.rfind(b"\n") + 1]
    if whole_lines != written:
        os.truncate(labels, len(whole_lines))
    return {json.loads(line)["text"] for line in whole_lines.splitlines()}


def main(texts: Path, labels: Path) -> None:
    done = texts_done(labels)
    waiting = [text for text in json.loads(texts.read_text()) if text not in done]
    if not waiting:
        return
    torch.set_num_threads(1)
    tokenizer = AutoTokenizer.from_pretrained(TEACHER, revision=REVISION)
    model = AutoModelForTokenClassification.from_pretrained(TEACHER, revision=REVISION).eval()
    columns = [model.config.label2id[tag] for tag in TAGS]
    model.bert = quantize_dynamic(model.bert, {torch.nn.Linear: per_channel_dynamic_qconfig})

    with labels.open("a") as output, torch.inference_mode():
        for count, text in enumerate(waiting):
            if count % 500 == 0:
                print(f"The teacher has {len(waiting) - count} texts to go", file=sys.stderr)
            tokens = tokenizer(text, truncation=True, max_length=512, return_tensors="pt")
            probabilities = model(**tokens).logits[0, :, columns].softmax(1)
            words = []
            for word in sorted(set(tokens.word_ids()) - {None}):
                # The teacher was trained on the first token of each word.
                row = probabilities[tokens.word_to_tokens(word).start].tolist()
                words.append([*tokens.word_to_chars(word), *(round(value, 3) for value in row)])
            print(json.dumps({"text": text, "words": words}, separators=(",", ":")), file=output, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
