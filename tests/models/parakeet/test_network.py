"""Parakeet's arithmetic, against transformers on random weights."""

import numpy as np
import pytest

from asrstar.batch.scheduler import run_alone
from asrstar.models.parakeet import weights
from asrstar.models.parakeet.checkpoint import Checkpoint, FrontEnd
from asrstar.models.parakeet.conversion import converted_parts
from asrstar.models.parakeet.encoder import RUN_PART, Batch, Encoder
from asrstar.models.parakeet.front_end import features_of
from asrstar.models.parakeet.transducer import Transducer
from asrstar.search.transducer.greedy import greedy_path
from asrstar.search.transducer.scorer import Lattice, Query

torch = pytest.importorskip("torch", reason="the neural extra is not installed")
transformers = pytest.importorskip("transformers", reason="the neural extra is not installed")
if not hasattr(transformers, "ParakeetForTDT"):
    pytest.skip("this transformers has no Parakeet TDT", allow_module_level=True)

AS_V3 = {"attention_bias": False, "convolution_bias": False, "scale_input": False}
PUBLISHED = AS_V3 | {"num_mel_bins": 128}
SMALL = {"hidden_size": 72, "intermediate_size": 100, "num_attention_heads": 3}
SMALL |= {"num_hidden_layers": 2, "subsampling_conv_channels": 20, "num_mel_bins": 40}
SMALL_TRANSDUCER = {"vocab_size": 31, "blank_token_id": 30, "decoder_hidden_size": 40}
SHAPES = {
    "published": (PUBLISHED | {"num_hidden_layers": 1}, {}),
    "small": (SMALL | AS_V3, SMALL_TRANSDUCER),
    "biases": (SMALL | {"conv_kernel_size": 5, "subsampling_factor": 4}, SMALL_TRANSDUCER),
    "ctc": (SMALL, None),
}


def random_model(encoder, transducer):
    """Norms and biases are random too, and every matrix keeps the size of its inputs."""
    if transducer is None:
        config = transformers.ParakeetCTCConfig(
            vocab_size=31, encoder_config=encoder, pad_token_id=30
        )
    else:
        config = transformers.ParakeetTDTConfig(encoder_config=encoder, **transducer)
    torch.manual_seed(0)
    kind = transformers.ParakeetForCTC if transducer is None else transformers.ParakeetForTDT
    model = kind(config).eval().requires_grad_(False)
    for name, values in model.state_dict().items():
        if name.endswith("running_var") or (values.ndim == 1 and name.endswith("weight")):
            values.uniform_(0.5, 1.5)
        elif values.is_floating_point():
            values.uniform_(-1.7, 1.7).mul_(values[0].numel() ** -0.5 if values.ndim > 1 else 0.2)
    model.encoder.subsampling.layers[0].weight *= 10  # or biases would make all frames alike
    return model


def saved(model, folder):
    model.save_pretrained(folder)
    return Checkpoint(str(folder))


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


@pytest.fixture(scope="module", params=SHAPES)
def pair(request, tmp_path_factory):
    model = random_model(*SHAPES[request.param])
    return model, saved(model, tmp_path_factory.mktemp(request.param))


def inputs_for(model, samples):
    extractor = transformers.ParakeetFeatureExtractor(model.config.encoder_config.num_mel_bins)
    return extractor(samples, sampling_rate=16_000, return_tensors="pt")


def layer_outputs(model, samples):
    """What the subsampler and each block give, and then the last layer, for the clip's frames."""
    encoded = model.encoder(**inputs_for(model, samples), output_hidden_states=True)
    last = getattr(model, "encoder_projector", None) or model.ctc_head
    outputs = [*encoded.hidden_states, last(encoded.last_hidden_state)]
    return [x[0, : encoded.attention_mask.sum()].numpy() for x in outputs]


def error(found, expected, is_logits=False):
    found = found[:, : expected.shape[1]]
    if is_logits:
        found, expected = (x - x.mean(axis=1, keepdims=True) for x in (found, expected))
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize(("bins", "length"), [(128, 66_000), (80, 1280 * 5), (128, 999)])
def test_the_features_are_transformers(samples, bins, length):
    clip = samples[len(samples) - length :] if length > 60_000 else samples[9000:][:length]
    extractor = transformers.ParakeetFeatureExtractor(bins)
    expected = extractor(clip, sampling_rate=16_000, return_tensors="pt")
    expected = expected.input_features[0, : expected.attention_mask.sum()].numpy()
    np.testing.assert_allclose(features_of(clip, bins, FrontEnd()), expected, atol=2e-3)


def test_every_layer_is_transformers_in_floats_and_near_it_in_int8(pair, samples):
    model, checkpoint = pair
    clip, shape = samples[: 1280 * 40], checkpoint.shape
    expected, parts = layer_outputs(model, clip), list(weights.encoder_parts(checkpoint))
    for narrowed, tolerance in ((lambda part: part, 2e-4), (weights.in_int8, 0.05)):
        batch, found = Batch.of([features_of(clip, shape.num_mel_bins, FrontEnd())]), []
        for kind, part in parts:
            batch = RUN_PART[kind](narrowed(part), batch, shape)
            found += [batch.rows.copy()] * (kind in ("projection", "norm"))
        *blocks, last = zip(found, expected, strict=True)
        assert max(error(*block) for block in blocks) < tolerance
        assert error(*last, is_logits=hasattr(model, "ctc_head")) < tolerance


def test_the_predictor_and_the_joint_are_transformers(pair):
    model, checkpoint = pair
    if hasattr(model, "ctc_head"):
        assert not converted_parts(checkpoint).transducer
        return
    tokens, width = [checkpoint.blank, 3, 0, 3], model.config.decoder_hidden_size
    frames = torch.randn(4, width, generator=torch.manual_seed(1))
    logits = model.joint(model.decoder(torch.tensor([tokens]))[0, -1], frames)
    expected = [x.log_softmax(1).numpy() for x in logits.split([model.config.vocab_size, 5], 1)]
    wide = weights.transducer_part(checkpoint)
    for part, tolerance in ((wide, 1e-4), (weights.in_int8(wide), 0.08)):
        query = Query(None, None, np.pad(frames.numpy(), ((0, 0), (0, -width % 64))))
        for query.token in tokens:
            Transducer(checkpoint, part).answer([query])
        np.testing.assert_allclose(np.log(query.tokens), expected[0], atol=tolerance)
        np.testing.assert_allclose(np.log(query.durations), expected[1], atol=tolerance)


@pytest.mark.parametrize("shape", ["published", "small"])
def test_the_greedy_tokens_and_their_frames_are_transformers(shape, samples, tmp_path):
    model = random_model(*SHAPES[shape])
    size, blank = model.config.vocab_size, model.config.blank_token_id
    model.joint.head.bias[size] -= 9  # transformers sets no limit to the tokens at one frame
    model.joint.head.bias[blank] += 1.5 if shape == "published" else 0.5
    checkpoint, clip = saved(model, tmp_path), samples[:50_000]
    rules = {"decoder_start_token_id": blank, "suppress_tokens": list(range(size, size + 5))}
    rules["max_new_tokens"] = 100
    made = model.generate(**inputs_for(model, clip), return_dict_in_generate=True, **rules)
    starts = made.durations[0].cumsum(0) - made.durations[0]
    expected = [x for x in zip(made.sequences[0].tolist(), starts.tolist()) if x[0] != blank]
    (frames,) = Encoder(checkpoint, list(weights.encoder_parts(checkpoint))).encode([clip])
    transducer = Transducer(checkpoint, weights.transducer_part(checkpoint))
    path = run_alone(greedy_path(Lattice(transducer, frames)))
    assert len(expected) > 3
    assert [(x.token, x.frame) for x in path] == expected


def test_clips_that_share_a_pass_get_the_bits_that_they_get_alone(pair, samples):
    checkpoint = pair[1]
    encoder = Encoder(checkpoint, converted_parts(checkpoint).encoder)
    clips = [samples[:9000], samples[:100], samples[5000:50_000], samples[20_000:20_400]]
    alone = [encoder.encode([clip])[0].tobytes() for clip in clips]
    assert [frames.tobytes() for frames in encoder.encode(clips)] == alone
    assert [bool(frames) for frames in alone] == [True, False, True, True]


def test_activations_of_the_published_sizes_and_outliers_lose_little(samples, tmp_path):
    model = random_model(SMALL | AS_V3 | {"hidden_size": 192}, SMALL_TRANSDUCER)
    encoder = model.encoder
    encoder.subsampling.linear.weight *= 1300 / np.abs(layer_outputs(model, samples)[0]).max()
    encoder.layers[0].norm_out.weight *= 10
    encoder.layers[0].norm_out.bias[[5, 70]] = 300
    encoder.layers[1].norm_feed_forward1.bias[9] = 100
    encoder.layers[1].feed_forward1.linear1.weight[:, 9] *= 0.02
    encoder.layers[1].norm_out.weight *= 0.03
    encoder.layers[1].norm_out.bias *= 0.03
    model.encoder_projector.bias *= 0
    checkpoint = saved(model, tmp_path)
    (found,) = Encoder(checkpoint, converted_parts(checkpoint).encoder).encode([samples[7000:]])
    assert error(found, layer_outputs(model, samples[7000:])[-1]) < 0.05


def wide_modules(checkpoint):
    parts = converted_parts(checkpoint).encoder
    return [part["in.matrix"].dtype == np.float32 for _, part in parts if "in.matrix" in part]


def test_a_layer_that_int8_would_ruin_stays_in_floats(samples, tmp_path):
    model = random_model(SMALL | AS_V3 | {"hidden_size": 192}, SMALL_TRANSDUCER)
    before = wide_modules(saved(model, tmp_path / "before"))
    block = model.encoder.layers[1]  # two features are 30,000 times as large, with the same effect
    block.norm_feed_forward2.weight[[7, 71]] *= 30_000
    block.feed_forward2.linear1.weight[:, [7, 71]] /= 30_000
    checkpoint = saved(model, tmp_path)
    parts, expected = converted_parts(checkpoint).encoder, layer_outputs(model, samples)[-1]
    assert sum(before) < len(before) / 2
    assert not before[-1]
    assert wide_modules(checkpoint) == [*before[:-1], True]
    narrow = [(kind, weights.in_int8(part)) for kind, part in weights.encoder_parts(checkpoint)]
    checked, unchecked = (Encoder(checkpoint, x).encode([samples])[0] for x in (parts, narrow))
    assert error(checked, expected) < 0.05 < 0.1 < error(unchecked, expected)


def test_we_read_all_of_the_published_tensors_at_their_shapes(tmp_path, monkeypatch):
    config = transformers.ParakeetTDTConfig(encoder_config=PUBLISHED)
    with torch.device("meta"):
        published = transformers.ParakeetForTDT(config).state_dict()
    assert len(published) == 723
    config.encoder_config.num_hidden_layers = 1
    config.save_pretrained(tmp_path)
    (tmp_path / "model.safetensors").touch()
    read = {}

    def tensor(_, name, *shape):
        read[name] = shape
        return np.zeros(shape, np.float32)

    monkeypatch.setattr(Checkpoint, "tensor", tensor)
    checkpoint = Checkpoint(str(tmp_path))
    assert len(list(weights.encoder_parts(checkpoint))) == weights.part_count(checkpoint)
    weights.transducer_part(checkpoint)
    assert {
        name.replace("encoder.layers.0.", f"encoder.layers.{number}."): shape
        for name, shape in read.items()
        for number in range(24)
    } == {name: tuple(x.shape) for name, x in published.items() if x.is_floating_point()}
