"""Our front end, encoder and decoder against transformers in float32."""

import ml_dtypes
import numpy as np
import pytest
from helpers import SAID
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import zscore
from tiny_whisper import make_checkpoint

from asrstar import AsrstarError
from asrstar.features.log_mel import log_mel
from asrstar.kernels.types import IMPOSSIBLE
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.decoder import TextDecoder
from asrstar.models.whisper.network.encoder import Encoder
from asrstar.models.whisper.network.encoder_graph import GraphEncoder
from asrstar.models.whisper.network.tokens import Tokens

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


@pytest.fixture(params=["kernels", "onnx"])
def each_encoder(request, monkeypatch):
    if request.param == "onnx":
        pytest.importorskip("onnxruntime", reason="it has no wheel for this Python")
    monkeypatch.setenv("ASRSTAR_ENCODER", request.param)


def relative_error(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


def log_probabilities(cache, slots):
    """[slot, token], of every token."""
    size = cache.decoder.shape.vocab_size
    suppress_mask = np.where(np.arange(-(-size // 32) * 32) < size, 0, IMPOSSIBLE).astype(
        np.float32
    )
    slots = [(cache, slot) for slot in slots]
    found = cache.decoder.top_k(slots, suppress_mask, 1, [range(size)] * len(slots))
    rows = np.array([row.queried for row in found])
    assert [row.tokens[0] for row in found] == rows.argmax(axis=1).tolist()
    return rows


def both_outputs(transformers, name, samples, tokens):
    """Their states and log probabilities, then ours."""
    import torch

    checkpoint, padded = Checkpoint(name), np.pad(samples, (0, 480_000 - len(samples)))
    model = transformers.WhisperForConditionalGeneration.from_pretrained(checkpoint.folder).float()
    extractor = transformers.WhisperFeatureExtractor(checkpoint.shape.num_mel_bins)
    mel = extractor(padded, sampling_rate=16_000, return_tensors="pt").input_features
    with torch.inference_mode():
        theirs = model(mel, decoder_input_ids=torch.tensor([tokens]))
    states = Encoder(checkpoint).encode(padded).states
    cache = TextDecoder(checkpoint).kv_cache(states)
    past = cache.forward((), tokens[:3])
    for token in tokens[3:]:
        _, past = cache.decoder.forward([(cache, past, [0]), (cache, past, [token])])
    expected = theirs.logits[0, 3:].log_softmax(-1).numpy()
    return (
        theirs.encoder_last_hidden_state[0].numpy(),
        expected,
        states,
        log_probabilities(cache, past[3:]),
    )


@pytest.mark.parametrize("bins", [80, 128])
def test_log_mel_energies_match_transformers(transformers, samples, bins):
    extractor = transformers.WhisperFeatureExtractor(bins)
    expected = extractor(samples[:64_000], sampling_rate=16_000, padding=False).input_features[0]
    assert log_mel(samples[:64_000], bins) == pytest.approx(np.array(expected).T, abs=1e-3)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.usefixtures("each_encoder")
def test_each_layout_gives_transformers_outputs(transformers, samples, layout, tmp_path):
    folder = str(make_checkpoint(tmp_path, **LAYOUTS[layout]))
    states, chances, our_states, ours = both_outputs(
        transformers, folder, samples, [*range(9, 200, 9)]
    )
    assert relative_error(our_states, states) < 0.05
    assert np.abs(ours - chances).max() < 0.25 and chances.std() > 0.7


@pytest.mark.usefixtures("each_encoder")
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


@pytest.mark.usefixtures("each_encoder")
def test_sampled_silence_gives_nearly_the_states_of_full_padding(hub, samples):
    encoder, speech = Encoder(Checkpoint("whisper-base")), np.pad(samples[:32_000], (0, 3200))
    whole = encoder.encode(np.pad(speech, (0, 480_000 - len(speech)))).states[:100]
    sampled, unpadded = encoder.encode(speech, 24), encoder.encode(speech)
    assert len(sampled.states) < 200 and np.exp(sampled.attention_bias).sum() == pytest.approx(1500)
    errors = [relative_error(x.states[:100], whole) for x in (sampled, unpadded)]
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.usefixtures("each_encoder")
@pytest.mark.parametrize("width", [24, 128])
def test_a_head_gets_the_last_two_layers_normed(transformers, samples, width, tmp_path):
    import torch

    folder, padded = make_checkpoint(tmp_path, width=width), np.resize(samples, 480_000)
    network = transformers.WhisperModel.from_pretrained(folder).float().encoder
    outputs = []
    for layer in network.layers[-2:]:
        layer.register_forward_hook(lambda _, __, output: outputs.append(output[0]))
    mel = transformers.WhisperFeatureExtractor()(padded, sampling_rate=16_000, return_tensors="pt")
    with torch.inference_mode():
        network(mel.input_features)
    expected = np.hstack([zscore(x.numpy().reshape(-1, width), axis=1) for x in outputs])
    assert relative_error(Encoder(Checkpoint(str(folder))).encode(padded).features, expected) < 0.05


def test_the_graph_for_a_gpu_is_in_floats_and_gives_transformers_states(
    transformers, samples, tmp_path
):
    import torch

    pytest.importorskip("onnxruntime", reason="it has no wheel for this Python")
    folder, mel = make_checkpoint(tmp_path), log_mel(np.resize(samples, 480_000), 80)
    network = transformers.WhisperModel.from_pretrained(folder).float().encoder
    with torch.inference_mode():
        expected = network(torch.tensor(mel.T[None])).last_hidden_state[0].numpy()
    graph = GraphEncoder(Checkpoint(str(folder)), "cpu", in_floats=True)
    states = graph(mel, np.arange(1500), np.ones(1500, np.int64)).states
    assert relative_error(states, expected) < 1e-3  # int8 leaves twenty times that


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_gpu_that_does_not_start_is_not_silently_replaced(tmp_path, monkeypatch):
    onnxruntime = pytest.importorskip("onnxruntime", reason="it has no wheel for this Python")
    if "CUDAExecutionProvider" in onnxruntime.get_available_providers():
        pytest.skip("this machine may have a GPU")
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    with pytest.raises(AsrstarError, match="cannot start --device cuda:1"):
        Encoder(Checkpoint(str(make_checkpoint(tmp_path))), "cuda:1")


def test_kv_caches_that_share_a_step_do_not_change_each_other(samples, tmp_path):
    checkpoint = Checkpoint(str(make_checkpoint(tmp_path)))
    decoder, encode = TextDecoder(checkpoint), Encoder(checkpoint).encode

    def texts():
        for rows in (1, 4, 9):
            cache = decoder.kv_cache(encode(samples[: 4000 * rows]).states, rows == 4)
            past = cache.forward((), range(rows))
            yield from ((cache, past, [token]) for token in range(7, 7 + rows))

    def after(texts):
        pasts = decoder.forward(texts)
        return [log_probabilities(x, past[-1:]).tolist() for (x, _, _), past in zip(texts, pasts)]

    assert after(list(texts())) == [after([text])[0] for text in texts()]


def test_tokens_read_in_one_pass_get_what_they_get_one_by_one(samples, tmp_path):
    checkpoint = Checkpoint(str(make_checkpoint(tmp_path)))
    decoder = TextDecoder(checkpoint)
    cache = decoder.kv_cache(Encoder(checkpoint).encode(samples).states, keeps_attention=True)
    tokens, past = [*range(60, 105)], ()
    for token in tokens:
        past = cache.forward(past, [token])
    whole = decoder.forward([(cache, (), tokens)] * 3)[-1]  # more slots than a cache starts with
    assert np.array_equal(log_probabilities(cache, whole), log_probabilities(cache, past))
    assert all(np.array_equal(*map(cache.attention.get, pair)) for pair in zip(whole, past))
    assert cache.attention[past[-1]].sum() == pytest.approx(2, abs=1e-3)  # the last layer's heads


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
