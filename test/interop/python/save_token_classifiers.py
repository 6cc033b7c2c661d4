"""Has transformers save small token classifiers with random weights, and prints the names that its pipeline finds."""

import json
import sys
from contextlib import redirect_stdout

import torch
from tokenizers import ByteLevelBPETokenizer, SentencePieceUnigramTokenizer
from tokenizers.models import Unigram
from tokenizers.normalizers import NFKC
from tokenizers.processors import RobertaProcessing
from transformers import AutoConfig, AutoModelForTokenClassification, AutoTokenizer, PreTrainedTokenizerFast, pipeline

WIDTH = 32
MAX_TOKENS = 256
TAGS = ["O", "B-PER", "I-PER", "B-ORG", "I-ORG", "B-LOC", "I-LOC", "B-MISC", "I-MISC"]
SPECIAL = ["<s>", "<pad>", "</s>", "<unk>"]

request = json.load(sys.stdin)
torch.manual_seed(0)


def tokenizer_for(family):
    """WordPiece for BERT and DistilBERT, byte pairs for RoBERTa, and a Unigram model for XLM-RoBERTa."""
    if "roberta" not in family:
        return AutoTokenizer.from_pretrained(request["tokenizer"], model_max_length=MAX_TOKENS)
    # Each word's first character is in one token with its space. Otherwise the pipeline reports it as a word by itself.
    starts = sorted({word[:3] for text in request["texts"] for word in text.split()})
    if family == "roberta":
        learner = ByteLevelBPETokenizer()
        learner.train_from_iterator([" ".join(["", *starts])], 1000, 1, special_tokens=SPECIAL, show_progress=False)
    else:
        pieces = SPECIAL + [f"▁{start}" for start in starts] + sorted(set("".join(request["texts"])))
        learner = SentencePieceUnigramTokenizer()
        learner.model, learner.normalizer = Unigram([(piece, -1.0) for piece in pieces], 3), NFKC()
    learner.post_processor = RobertaProcessing(("</s>", 2), ("<s>", 0), add_prefix_space=False)
    return PreTrainedTokenizerFast(
        tokenizer_object=learner._tokenizer, unk_token="<unk>", pad_token="<pad>", model_max_length=MAX_TOKENS
    )


def save(family):
    tokenizer = tokenizer_for(family)
    sizes = {"hidden_size": WIDTH, "num_hidden_layers": 2, "num_attention_heads": 4, "vocab_size": len(tokenizer)}
    sizes["hidden_dim" if family == "distilbert" else "intermediate_size"] = 2 * WIDTH
    config = AutoConfig.for_model(family, **sizes, id2label=dict(enumerate(TAGS)))
    model = AutoModelForTokenClassification.from_config(config).eval()
    with torch.no_grad():
        for weights in model.parameters():
            weights.add_(0.05 * torch.randn_like(weights))
        # Words must differ enough to get different tags.
        model.get_input_embeddings().weight.normal_()
        model.classifier.weight.normal_()
    model.save_pretrained(family)
    tokenizer.save_pretrained(family)


def mentions(model):
    find = pipeline("token-classification", model=model, aggregation_strategy="first", device="cpu")
    return [
        [[each["entity_group"], text[each["start"] : each["end"]].strip()] for each in find(text)]
        for text in request["texts"]
    ]


with redirect_stdout(sys.stderr):
    for family in request["families"]:
        save(family)
    answers = {model: mentions(model) for model in request["families"] + request["published"]}
json.dump(answers, sys.stdout)
