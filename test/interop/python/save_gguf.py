"""Downloads a BERT encoder or a SmolLM2 chat model from the hub, and saves it in llama.cpp's format, GGUF."""

import json
import sys
from pathlib import Path

import gguf
import ml_dtypes  # noqa: F401 - teaches NumPy the bfloat16 that SmolLM2's weights are in.
from huggingface_hub import snapshot_download
from safetensors.numpy import load_file
from tokenizers import Tokenizer

FILES = ["config.json", "model.safetensors", "tokenizer.json", "tokenizer_config.json"]


def describe_bert(writer, folder, config, tokens, control):
    writer.add_causal_attention(False)
    writer.add_pooling_type(gguf.PoolingType.MEAN)
    writer.add_layer_norm_eps(config["layer_norm_eps"])
    writer.add_token_type_count(config["type_vocab_size"])

    def respelled(token):
        """WordPiece marks the pieces that continue a word, and llama.cpp those that begin one."""
        if token.startswith("##"):
            return token.removeprefix("##")
        return token if token in control else f"▁{token}"

    writer.add_tokenizer_model("bert")
    writer.add_token_list([respelled(token) for token in tokens])
    roles = {"bos": "[CLS]", "eos": "[SEP]", "sep": "[SEP]", "unk": "[UNK]", "pad": "[PAD]", "mask": "[MASK]"}
    for role, token in roles.items():
        getattr(writer, f"add_{role}_token_id")(tokens.index(token))


def describe_llama(writer, folder, config, tokens, control):
    writer.add_head_count_kv(config["num_key_value_heads"])
    writer.add_layer_norm_rms_eps(config["rms_norm_eps"])
    writer.add_rope_freq_base(config["rope_theta"])

    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre("smollm")
    writer.add_token_list(tokens)
    writer.add_add_bos_token(False)
    # The merges, the special tokens and the chat template.
    gguf.SpecialVocab(folder, load_merges=True).add_to_gguf(writer)


def pair_rotary_rows(weight, head_size):
    """In each head, transformers rotates row i with row i + head_size / 2, and llama.cpp rotates neighbouring rows."""
    half = head_size // 2
    heads = range(0, len(weight), head_size)
    return weight[[head + row + offset for head in heads for row in range(half) for offset in (0, half)]]


def save(model, revision, path):
    folder = Path(snapshot_download(model, revision=revision, allow_patterns=FILES))
    config = json.loads((folder / "config.json").read_text())
    architecture, describe = {
        "bert": (gguf.MODEL_ARCH.BERT, describe_bert),
        "llama": (gguf.MODEL_ARCH.LLAMA, describe_llama),
    }[config["model_type"]]

    writer = gguf.GGUFWriter(path, config["model_type"])
    writer.add_embedding_length(config["hidden_size"])
    writer.add_head_count(config["num_attention_heads"])
    writer.add_feed_forward_length(config["intermediate_size"])
    writer.add_block_count(config["num_hidden_layers"])
    writer.add_context_length(config["max_position_embeddings"])

    tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
    tokens = [tokenizer.id_to_token(index) for index in range(tokenizer.get_vocab_size())]
    control = {added.content for added in tokenizer.get_added_tokens_decoder().values() if added.special}
    writer.add_token_types([gguf.TokenType["CONTROL" if token in control else "NORMAL"] for token in tokens])
    describe(writer, folder, config, tokens, control)

    names = gguf.TensorNameMap(architecture, config["num_hidden_layers"])
    for source, weight in load_file(folder / "model.safetensors").items():
        name = names.get_name(source, try_suffixes=(".weight", ".bias"))
        # BERT's pooler and its list of positions play no part in a mean of the tokens' states.
        if name is None or source.startswith("pooler."):
            continue
        if architecture == gguf.MODEL_ARCH.LLAMA and name.endswith(("attn_q.weight", "attn_k.weight")):
            weight = pair_rotary_rows(weight, config["hidden_size"] // config["num_attention_heads"])
        # Only the layers' matrices may be in half precision.
        is_matrix = weight.ndim == 2 and name.startswith("blk.")
        writer.add_tensor(name, weight.astype("float16" if is_matrix else "float32"))

    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


for request in json.load(sys.stdin):
    save(**request)
json.dump(None, sys.stdout)
