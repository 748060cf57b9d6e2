"""Our front end, encoder and decoder against transformers in float32, and the kernels' twins."""

import ml_dtypes
import numpy as np
import pytest
from helpers import SAID
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf, logsumexp
from tiny_whisper import make_checkpoint

from asrstar.acoustic.whisper import layers
from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.decoder import TextDecoder
from asrstar.acoustic.whisper.encoder import Encoder
from asrstar.acoustic.whisper.tokens import Tokens
from asrstar.features.log_mel import log_mel
from asrstar.kernels.panels import Packed, packed, product, unpacked_rows

LAYOUTS = {
    "plain": {},
    "large-v3": {"bins": 128, "dtype": "float16", "shards": 3, "width": 128},
    "turbo": {"bins": 128, "layers": (4, 1), "dtype": ml_dtypes.bfloat16},
    "a fine-tune of distil": {"layers": (3, 2), "whole": False, "width": 24},
}


@pytest.fixture(scope="module")
def transformers():
    pytest.importorskip("torch", reason="the neural extra is not installed")
    return pytest.importorskip("transformers", reason="the neural extra is not installed")


def relative_error(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


def both_outputs(transformers, name, samples, tokens):
    """Their states and log probabilities, then ours."""
    import torch

    checkpoint, padded = Checkpoint(name), np.pad(samples, (0, 480_000 - len(samples)))
    size = checkpoint.shape.vocab_size
    model = transformers.WhisperForConditionalGeneration.from_pretrained(checkpoint.folder).float()
    extractor = transformers.WhisperFeatureExtractor(checkpoint.shape.num_mel_bins)
    mel = extractor(padded, sampling_rate=16_000, return_tensors="pt").input_features
    with torch.inference_mode():
        theirs = model(mel, decoder_input_ids=torch.tensor([tokens]))
    states = Encoder(checkpoint).encode(padded).states
    reading, rows = TextDecoder(checkpoint).reading(states), []
    past = reading.read((), tokens[:3])
    for token in tokens[3:]:
        (_, past), logits = reading.step([past, past], [0, token])
        rows.append(logits[1, :size] - logsumexp(logits[1, :size]))
    expected = theirs.logits[0, 3:].log_softmax(-1).numpy()
    return theirs.encoder_last_hidden_state[0].numpy(), expected, states, np.array(rows)


@pytest.mark.parametrize("bins", [80, 128])
def test_log_mel_energies_match_transformers(transformers, samples, bins):
    extractor = transformers.WhisperFeatureExtractor(bins)
    expected = extractor(samples[:64_000], sampling_rate=16_000, padding=False).input_features[0]
    assert log_mel(samples[:64_000], bins) == pytest.approx(np.array(expected).T, abs=1e-3)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_transformers_outputs(transformers, samples, layout, tmp_path):
    folder = str(make_checkpoint(tmp_path, **LAYOUTS[layout]))
    states, chances, our_states, ours = both_outputs(
        transformers, folder, samples, [*range(9, 200, 9)]
    )
    assert relative_error(our_states, states) < 0.04
    assert np.abs(ours - chances).max() < 0.25 and chances.std() > 0.7


def test_whisper_base_gives_transformers_outputs(transformers, hub, samples):
    checkpoint = Checkpoint("whisper-base")
    tokenizer = transformers.WhisperTokenizer.from_pretrained(checkpoint.folder)
    text = tokenizer.encode(f" {SAID.capitalize()}.", add_special_tokens=False)
    assert Tokens(checkpoint).encode(f" {SAID.capitalize()}.") == text
    tokens = [50258, 50259, 50359, 50363, *text]
    states, chances, our_states, ours = both_outputs(transformers, "whisper-base", samples, tokens)
    assert relative_error(our_states, states) < 0.12
    assert ours.argmax(axis=1).tolist() == chances.argmax(axis=1).tolist()
    assert np.abs(np.exp(ours) - np.exp(chances)).max() < 0.1


@pytest.mark.parametrize(
    ("size", "end", "transcribe", "no_timestamps", "languages"),
    [
        (51864, 50256, 50358, 50362, 0),
        (51865, 50257, 50359, 50363, 99),
        (51866, 50257, 50360, 50364, 100),
    ],
)
def test_special_tokens_follow_from_the_vocabularys_size(
    size, end, transcribe, no_timestamps, languages, tmp_path
):
    checkpoint = Checkpoint(str(make_checkpoint(tmp_path, whole=False)))
    checkpoint.shape = checkpoint.shape._replace(vocab_size=size)
    (tmp_path / "added_tokens.json").unlink()
    (tmp_path / "vocab.json").write_text('{"a": 0, "b": 50256}')
    tokens = Tokens(checkpoint)
    assert (tokens.end, tokens.transcribe, tokens.no_timestamps) == (end, transcribe, no_timestamps)
    assert len(tokens.languages) == languages


@given(st.text(max_size=30) | st.just("<|endoftext|> the"))
def test_any_text_comes_back_from_its_tokens(tmp_path_factory, text):
    folder = tmp_path_factory.getbasetemp() / "tokens"
    tokens = Tokens(Checkpoint(str(folder if folder.exists() else make_checkpoint(folder))))
    assert b"".join(map(tokens.bytes_of, tokens.encode(text))).decode() == text


@given(st.integers(1, 7), st.integers(1, 70), st.integers(1, 40), st.integers(0, 99))
def test_a_packed_product_is_the_plain_one_whatever_rows_share_it(count, outputs, pairs, seed):
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((outputs, 2 * pairs), np.float32)
    rows = (
        random.standard_normal((count, 2 * pairs), np.float32)
        * 10 ** np.arange(count, dtype="f4")[:, None]
    )
    stored = Packed(*(part[0] for part in packed(matrix[None])))
    rounded = unpacked_rows(stored, np.arange(outputs))
    assert np.abs(rounded - matrix).max() <= np.abs(matrix).max() / 250
    together = product(rows, stored)[:, :outputs]
    for row, own in zip(rows, together):
        assert own == pytest.approx(rounded @ row, abs=2e-3 * float(np.abs(row).max()))
        assert product(row[None], stored)[0, :outputs].tolist() == own.tolist()


def test_the_largest_sum_does_not_overflow():
    stored = Packed(*(part[0] for part in packed(np.ones((1, 1, 5120), np.float32))))
    assert product(np.ones((1, 5120), np.float32), stored)[0, 0] == pytest.approx(5120, rel=1e-3)


def test_the_small_kernels_match_their_formulas():
    rows = np.random.default_rng(0).normal(1, 4, (2, 64)).astype(np.float32)
    gelu, shares, normed = rows.copy(), rows.copy(), rows.copy()
    layers.gelu(gelu)
    assert gelu == pytest.approx(rows * (1 + erf(rows / 2**0.5)) / 2, abs=1e-3)
    assert layers.softmax(shares, 1, 37) == pytest.approx(logsumexp(rows[1, :37]), abs=1e-4)
    assert shares[1, :37] == pytest.approx(np.exp(rows[1, :37] - logsumexp(rows[1, :37])), abs=1e-5)
    layers.layer_norm(rows, rows, normed)
    standard = (rows - rows.mean(axis=1)[:, None]) / rows.std(axis=1)[:, None]
    assert normed == pytest.approx(standard * rows[0] + rows[1], abs=1e-4)
