"""Trains tests/data/small-parakeet in transformers, in about 8 CPU minutes.

    python tests/models/parakeet/train_fixture.py DATA/arctic-slt/train.tsv tests/data

The model need only know the first 200 sentences, alone and joined with pauses. To learn them so
quickly it is not left to find its own alignment. `asrstar align` times the words, and the joint
learns, at each frame near a token, the step that leads to the next token's frame. A CTC layer
is trained on the same encoder, and saved beside the checkpoint. The joint then leans too much on
its memory of the text. So it is tuned, on the fixed encoder, to write each token where the CTC
layer finds it, whatever came before.
"""

import csv
import json
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tokenizers
import torch
import transformers
from safetensors.torch import load_file, save_file
from torch.nn.functional import cross_entropy, ctc_loss

from asrstar import Recognizer
from asrstar.audio.files import read_samples

SENTENCES, PIECES, STEPS = 200, 256, 2000
TUNING_BATCHES, TUNING_STEPS = 300, 3000
RATE, FRAME = 16_000, 1280  # Hz; samples in a frame of the encoder
BLANK, LONGEST_STEP = PIECES, 4
CTC_NAMES = "ctc_head.weight", "ctc_head.bias"
LATE_FRAMES = 3  # a token is still written so long after its own frame
ENCODER = {
    **{"hidden_size": 96, "intermediate_size": 256, "num_hidden_layers": 3, "num_mel_bins": 48},
    **{"num_attention_heads": 2, "subsampling_conv_channels": 32},
    **{"attention_bias": False, "convolution_bias": False, "scale_input": False},
    **{"dropout": 0.0, "activation_dropout": 0.0, "attention_dropout": 0.0, "layerdrop": 0.0},
}


class Example(NamedTuple):
    samples: np.ndarray
    tokens: list
    starts: list  # the sample at which each token is said


def trained_tokenizer(texts):
    tokenizer = tokenizers.Tokenizer(tokenizers.models.BPE(unk_token="<unk>"))
    marks = tokenizers.pre_tokenizers.Split(tokenizers.Regex("[,.?!]"), "isolated")
    splitters = [tokenizers.pre_tokenizers.Metaspace(), marks]
    tokenizer.pre_tokenizer = tokenizers.pre_tokenizers.Sequence(splitters)
    tokenizer.decoder = tokenizers.decoders.Metaspace()
    trainer = tokenizers.trainers.BpeTrainer(vocab_size=PIECES, special_tokens=["<unk>", "<pad>"])
    tokenizer.train_from_iterator(texts, trainer)
    tokenizer.add_special_tokens(["<blank>"])
    return tokenizer


def timed(path, text, tokenizer, aligner):
    """A word's tokens share its time evenly. A word that was not found follows the one before."""
    samples, tokens, starts = read_samples(path, RATE), [], []
    words, end = aligner.align(samples, text).words, 0.0
    for written, word in zip(text.split(), words, strict=True):
        own = tokenizer.encode(written).ids
        tokens += own
        start, end = (end, end) if word.start is None else (word.start, word.end)
        starts += (np.linspace(start, end, len(own), endpoint=False) * RATE).tolist()
    return Example(samples, tokens, starts)


def joined(examples, random):
    """The sentences with pauses between them, which are digital silence or faint noise."""
    parts, tokens, starts = [], [], []
    for example in examples:
        parts.append(np.zeros(random.integers(RATE if parts else FRAME * 2), np.float32))
        tokens += example.tokens
        starts += [sum(map(len, parts)) + start for start in example.starts]
        parts.append(example.samples)
    samples = np.concatenate([*parts, np.zeros(random.integers(RATE // 4), np.float32)])
    noise = random.standard_normal(len(samples), np.float32) * random.choice([0, 0, 1e-4, 1e-3])
    return Example((samples + noise).astype(np.float32), tokens, starts)


def random_batch(examples, random):
    clips = random.choice([1, 2, 4, 8], p=[0.2, 0.2, 0.3, 0.3])
    chosen = random.choice(len(examples), (clips, 8 // clips), replace=False)
    return [joined([examples[at] for at in row], random) for row in chosen]


def lessons(example, frames):
    """Rows of a frame, the count of tokens so far, and the token and duration to write there."""
    places = [min(int(start // FRAME), frames - 1) for start in example.starts]
    for count, token in enumerate([*example.tokens, BLANK]):
        before, own, after = [0, *places, frames, frames][count : count + 3]
        for frame in range(max(before - 1, 0), min(own + LATE_FRAMES + 1, frames)):
            if frame < own:
                yield frame, count, BLANK, min(own - frame, LONGEST_STEP)
            else:
                yield frame, count, token, np.clip(min(after, frames - 1) - frame, 0, LONGEST_STEP)


def loss_of(model, ctc_head, extractor, batch):
    inputs = extractor([x.samples for x in batch], sampling_rate=RATE, return_tensors="pt")
    encoded = model.get_audio_features(**inputs)
    frames, counts = encoded.attention_mask.sum(-1), torch.tensor([len(x.tokens) for x in batch])
    texts = [torch.tensor([BLANK, *x.tokens]) for x in batch]
    texts = torch.nn.utils.rnn.pad_sequence(texts, batch_first=True, padding_value=BLANK)
    rows = [(at, *row) for at, x in enumerate(batch) for row in lessons(x, int(frames[at]))]
    clip, frame, count, token, duration = torch.tensor(np.array(rows)).T
    logits = model.joint(model.decoder(texts)[clip, count], encoded.pooler_output[clip, frame])
    emissions = ctc_head(encoded.last_hidden_state).log_softmax(-1).transpose(0, 1)
    return (
        cross_entropy(logits[:, : BLANK + 1], token),
        cross_entropy(logits[:, BLANK + 1 :], duration),
        ctc_loss(emissions, texts[:, 1:], frames, counts, BLANK, zero_infinity=True),
    )


def train(model, ctc_head, extractor, examples):
    random, weights = np.random.default_rng(0), [*model.parameters(), *ctc_head.parameters()]
    optimiser = torch.optim.AdamW(weights, betas=(0.9, 0.98), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 4e-3, total_steps=STEPS, pct_start=0.05, cycle_momentum=False
    )
    for step in range(STEPS):
        losses = loss_of(model, ctc_head, extractor, random_batch(examples, random))
        optimiser.zero_grad()
        sum(losses).backward()
        torch.nn.utils.clip_grad_norm_(weights, 1.0)
        optimiser.step()
        schedule.step()
        if step % 100 == 0:
            print(step, *(f"{loss.item():.3f}" for loss in losses), flush=True)


def ctc_frames(emissions, tokens):
    """The first frame of each token on the best path through [frame, token] log probabilities."""
    states = np.array([*(x for token in tokens for x in (BLANK, token)), BLANK])
    may_skip = (states != BLANK) & (states != np.roll(states, 2))
    scores, moves = np.where(np.arange(len(states)) == 0, 0.0, -np.inf), []
    for row in emissions[:, states]:
        edged = np.concatenate([[-np.inf] * 2, scores])
        ways = np.stack([scores, edged[1:-1], np.where(may_skip, edged[:-2], -np.inf)])
        scores = ways.max(axis=0) + row
        moves.append(ways.argmax(axis=0))
    state, firsts = len(states) - 1 - int(scores[-2] > scores[-1]), {}
    for frame in reversed(range(len(moves))):
        firsts[state] = frame
        state -= moves[frame][state]
    return [firsts[2 * at + 1] for at in range(len(tokens))]


def tuning_lessons(tokens, places, frames):
    """Like `lessons`, but a step is long only in a pause, so that it passes over no token."""
    for frame in range(frames):
        count = np.searchsorted(places, frame)
        ahead = [*places, frames][count] - frame
        duration = LONGEST_STEP if ahead > 9 else 2 if ahead > 5 else 1
        yield frame, count, BLANK if ahead else tokens[count], duration


@torch.no_grad()
def tuning_batch(model, ctc_head, extractor, batch):
    inputs = extractor([x.samples for x in batch], sampling_rate=RATE, return_tensors="pt")
    encoded, rows = model.encoder(**inputs), []
    emissions = ctc_head(encoded.last_hidden_state).log_softmax(-1).numpy()
    for at, (example, frames) in enumerate(zip(batch, encoded.attention_mask.sum(-1).tolist())):
        places = ctc_frames(emissions[at, :frames], example.tokens)
        rows += [(at, *row) for row in tuning_lessons(example.tokens, places, frames)]
    texts = [torch.tensor([BLANK, *x.tokens]) for x in batch]
    texts = torch.nn.utils.rnn.pad_sequence(texts, batch_first=True, padding_value=BLANK)
    return encoded.last_hidden_state, texts, torch.tensor(np.array(rows)).T


def tune(folder, examples):
    """Tune the saved checkpoint's predictor and joint, with a fifth of the history made wrong."""
    torch.manual_seed(0)
    model = transformers.ParakeetForTDT.from_pretrained(folder, dtype=torch.float32).eval()
    weight, bias = map(load_file(folder / "ctc.safetensors").get, CTC_NAMES)
    ctc_head = partial(torch.nn.functional.linear, weight=weight[..., 0].float(), bias=bias.float())
    extractor = transformers.ParakeetFeatureExtractor(ENCODER["num_mel_bins"])
    random = np.random.default_rng(1)
    batches = [
        tuning_batch(model, ctc_head, extractor, random_batch(examples, random))
        for _ in range(TUNING_BATCHES)
    ]
    weights = [x for name, x in model.named_parameters() if not name.startswith("encoder.")]
    optimiser = torch.optim.AdamW(weights, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, total_steps=TUNING_STEPS)
    for step in range(TUNING_STEPS):
        states, texts, (clip, frame, count, token, duration) = batches[step % len(batches)]
        texts = texts.where(torch.rand(texts.shape) > 0.2, torch.randint_like(texts, BLANK))
        frames = model.encoder_projector(states[clip, frame])
        logits = model.joint(model.decoder(texts)[clip, count], frames)
        loss = cross_entropy(logits[:, : BLANK + 1], token)
        optimiser.zero_grad()
        (loss + cross_entropy(logits[:, BLANK + 1 :], duration)).backward()
        optimiser.step()
        schedule.step()
    model.half().save_pretrained(folder)


def main(manifest, home):
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    with open(manifest, encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))[:SENTENCES]
    texts = [" ".join(row["text"].replace("-", " ").split()) for row in rows]
    tokenizer, aligner = trained_tokenizer(texts), Recognizer(model="en-us")
    paths = [manifest.parent / row["audio"] for row in rows]
    examples = [timed(path, text, tokenizer, aligner) for path, text in zip(paths, texts)]
    config = transformers.ParakeetTDTConfig(
        encoder_config=ENCODER,
        vocab_size=BLANK + 1,
        blank_token_id=BLANK,
        pad_token_id=1,
        decoder_hidden_size=128,
        num_decoder_layers=1,
        initializer_range=0.1,
    )
    config.encoder_config.initializer_range = 0.1
    model = transformers.ParakeetForTDT(config)
    ctc_head = torch.nn.Linear(ENCODER["hidden_size"], BLANK + 1)
    extractor = transformers.ParakeetFeatureExtractor(ENCODER["num_mel_bins"])
    train(model, ctc_head, extractor, examples)
    folder = home / "small-parakeet"
    model.generation_config.decoder_start_token_id = BLANK
    model.generation_config.suppress_tokens = list(range(BLANK + 1, BLANK + 2 + LONGEST_STEP))
    model.half().save_pretrained(folder)
    tokenizer.save(str(folder / "tokenizer.json"), pretty=False)
    described = {"tokenizer_class": "ParakeetTokenizer", "pad_token": "<pad>"}
    (folder / "tokenizer_config.json").write_text(json.dumps(described))
    described = {"blank_token": "<blank>", "feature_extractor": extractor.to_dict()}
    (folder / "processor_config.json").write_text(json.dumps(described))
    head = zip(CTC_NAMES, (ctc_head.weight[..., None], ctc_head.bias))
    save_file({name: x.detach().half() for name, x in head}, folder / "ctc.safetensors")
    tune(folder, examples)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
