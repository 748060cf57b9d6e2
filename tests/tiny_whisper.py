"""A Whisper checkpoint with random weights, small enough to make for each test."""

import json

import numpy as np
from safetensors.numpy import save_file

MERGES = ["Ġ t", "h e", "Ġt he"]
LANGUAGES = ["<|en|>", "<|zh|>", "<|de|>"]
TASKS = ["translate", "transcribe", "startoflm", "startofprev", "nospeech", "notimestamps"]


def byte_letters():
    plain = [*range(33, 127), *range(161, 173), *range(174, 256)]
    return [*map(chr, plain), *(chr(256 + at) for at in range(256 - len(plain)))]


def make_checkpoint(
    folder, *, bins=80, layers=(2, 2), width=32, dtype="float32", shards=1, whole=True
):
    """Without `whole`, its tokens are in vocab.json and merges.txt, as in some fine-tunes."""
    folder.mkdir(parents=True, exist_ok=True)
    texts = [*byte_letters(), *(merge.replace(" ", "") for merge in MERGES)]
    specials = ["<|endoftext|>", "<|startoftranscript|>", *LANGUAGES, *(f"<|{x}|>" for x in TASKS)]
    vocabulary = {token: at for at, token in enumerate(texts)}
    added = {token: at for at, token in enumerate(specials, len(texts))}
    if whole:
        listed = [{"id": at, "content": token} for token, at in added.items()]
        files = {
            "tokenizer.json": {
                "model": {"vocab": vocabulary, "merges": MERGES},
                "added_tokens": listed,
            }
        }
    else:
        files = {"vocab.json": vocabulary, "added_tokens.json": added}
        (folder / "merges.txt").write_text("\n".join(["#version: 0.2", *MERGES]), "utf-8")
    config = {"model_type": "whisper", "num_mel_bins": bins, "d_model": width}
    config |= {"max_source_positions": 1500, "max_target_positions": 48}
    config |= {"vocab_size": len(texts) + len(specials), "decoder_start_token_id": len(texts) + 1}
    config |= dict.fromkeys(("pad_token_id", "bos_token_id", "eos_token_id"), len(texts))
    for side, count in zip(("encoder", "decoder"), layers):
        config |= {
            f"{side}_layers": count,
            f"{side}_attention_heads": 2,
            f"{side}_ffn_dim": 2 * width,
        }
    weights = {f"model.{k}": v.astype(dtype) for k, v in random_weights(config).items()}
    names = [f"model-{at}-of-{shards}.safetensors" for at in range(shards)]
    homes = {
        key: names[at % shards] if shards > 1 else "model.safetensors"
        for at, key in enumerate(weights)
    }
    for name in set(homes.values()):
        save_file(
            {k: v for k, v in weights.items() if homes[k] == name}, folder / name, {"format": "pt"}
        )
    others = [
        at
        for token, at in vocabulary.items()
        if not token.strip("Ġ").isascii() or not token.isalpha()
    ]
    files["generation_config.json"] = {"suppress_tokens": others}
    if shards > 1:
        files["model.safetensors.index.json"] = {"metadata": {}, "weight_map": homes}
    for name, content in (files | {"config.json": config}).items():
        (folder / name).write_text(json.dumps(content))
    return folder


def random_weights(config):
    random, width, weights = np.random.default_rng(0), config["d_model"], {}

    def layer(name, *shape, centre=0.0):
        spread = 0.1 if centre else np.prod(shape[1:]) ** -0.5
        weights[f"{name}.weight"] = random.normal(centre, spread, shape)
        if not name.endswith(("k_proj", "embed_tokens", "embed_positions")):
            weights[f"{name}.bias"] = random.normal(0, 0.1, shape[0])

    layer("encoder.conv1", width, config["num_mel_bins"], 3)
    layer("encoder.conv2", width, width, 3)
    layer("encoder.embed_positions", config["max_source_positions"], width)
    layer("decoder.embed_positions", config["max_target_positions"], width)
    layer("decoder.embed_tokens", config["vocab_size"], width)
    for side, attentions in (
        ("encoder", ["self_attn"]),
        ("decoder", ["self_attn", "encoder_attn"]),
    ):
        layer(f"{side}.layer_norm", width, centre=1)
        for home in (f"{side}.layers.{at}" for at in range(config[f"{side}_layers"])):
            for name in (*attentions, "final"):
                layer(f"{home}.{name}_layer_norm", width, centre=1)
            for name in (f"{x}.{part}_proj" for x in attentions for part in ("q", "k", "v", "out")):
                layer(f"{home}.{name}", width, width)
            layer(f"{home}.fc1", 2 * width, width)
            layer(f"{home}.fc2", width, 2 * width)
    return weights
