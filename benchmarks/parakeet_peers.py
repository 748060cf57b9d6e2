"""Parakeet's peers on its weights: transcribe.cpp's Q8_0, and onnx-asr on ONNX Runtime's int8.

    python benchmarks/parakeet_peers.py make FOLDER CHECKPOINT    # needs gguf, torch, transformers
    python benchmarks/parakeet_peers.py transcribe.cpp|onnx FOLDER AUDIO...

The ONNX export is kinder to its runtime than the usual one: it has a scale for each output, and the
pointwise convolutions are int8 products too. A run imports nothing of asrstar, and uses one thread.
"""

import json
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

GGUF = "parakeet-q8_0.gguf"
_GGUF_NAMES = {  # applied in turn to a tensor's name
    r"encoder\.subsampling\.layers": "enc.pre_encode.conv",
    r"encoder\.subsampling\.linear": "enc.pre_encode.out",
    r"encoder\.layers": "enc.blocks",
    "feed_forward": "ff",
    "self_attn?": "attn",
    "relative_k_proj": "linear_pos",
    r"\bo_proj": "linear_out",
    r"\b([qkv])_proj": r"linear_\1",
    r"bias_([uv])$": r"pos_bias_\1",
    r"(wise)_conv": r"\1",
    r"conv\.norm": "conv.bn",
    "encoder_projector": "joint.enc",
    r"decoder\.decoder_projector": "joint.pred",
    r"joint\.head": "joint.out",
    r"decoder\.embedding": "pred.embed",
    r"decoder\.lstm\.weight_ih_l(\d)": r"pred.lstm.\1.Wx",
    r"decoder\.lstm\.weight_hh_l(\d)": r"pred.lstm.\1.Wh",
    r"decoder\.lstm\.bias_ih_l(\d)": r"pred.lstm.\1.bias",
}
_GGUF_SIZES = {
    "parakeet.encoder": {
        **{"n_layers": 24, "d_model": 1024, "n_heads": 8, "d_ff": 4096, "conv_kernel": 9},
        **{"subsampling_factor": 8, "subsampling_channels": 256, "pos_emb_max_len": 5000},
    },
    "parakeet.predictor": {"hidden": 640, "n_layers": 2, "vocab": 8193},
    "parakeet.joint": {"hidden": 640, "num_extra_outputs": 5},
    "parakeet.tdt": {"max_symbols": 10},
    "frontend": {
        **{"num_mels": 128, "sample_rate": 16_000},
        **{"n_fft": 512, "win_length": 400, "hop_length": 160},
    },
}
_GGUF_TEXTS = {
    **{"variant": "tdt-0.6b-v3", "parakeet.head_kind": "tdt", "parakeet.joint.activation": "relu"},
    **{"frontend.type": "mel", "frontend.window": "hann", "frontend.normalize": "per_feature"},
}


def pieces_of(checkpoint: Path) -> list[str]:
    numbers = json.loads((checkpoint / "tokenizer.json").read_bytes())["model"]["vocab"]
    return sorted(numbers, key=numbers.get)[:8192]


def make_gguf(folder: Path, checkpoint: Path) -> None:
    """Each tensor has the type that transcribe.cpp's own quantiser gives it under Q8_0."""
    import gguf
    from safetensors import safe_open

    writer, pieces = gguf.GGUFWriter(folder / GGUF, "parakeet"), pieces_of(checkpoint)
    for group, sizes in _GGUF_SIZES.items():
        for key, size in sizes.items():
            writer.add_uint32(f"stt.{group}.{key}", size)
    for key, text in _GGUF_TEXTS.items():
        writer.add_string(f"stt.{key}", text)
    for key, value in {"dither": 0, "pre_emphasis": 0.97, "f_min": 0, "f_max": 8000}.items():
        writer.add_float32(f"stt.frontend.{key}", value)
    for key in ("use_bias", "xscaling"):
        writer.add_bool(f"stt.parakeet.encoder.{key}", False)
    writer.add_array("stt.parakeet.tdt.durations", [0, 1, 2, 3, 4])
    writer.add_string("tokenizer.ggml.model", "bpe")
    writer.add_array("tokenizer.ggml.tokens", [*pieces, "<blank>"])
    writer.add_array("tokenizer.ggml.scores", [0.0] * (len(pieces) + 1))
    writer.add_array("tokenizer.ggml.token_type", [2, *[1] * (len(pieces) - 1), 3])
    writer.add_uint32("tokenizer.ggml.unknown_token_id", 0)
    writer.add_uint32("tokenizer.ggml.blank_token_id", len(pieces))
    with safe_open(checkpoint / "model.safetensors", "np") as file:
        for stored in (x for x in list(file.keys()) if not re.search("tracked|bias_hh", x)):
            name, values = stored, file.get_tensor(stored).astype(np.float32)
            if "bias_ih" in stored:
                values += file.get_tensor(stored.replace("_ih", "_hh"))
            for pattern, new in _GGUF_NAMES.items():
                name = re.sub(pattern, new, name)
            if values.ndim == 2 and "pos_bias" not in name:
                q8 = gguf.GGMLQuantizationType.Q8_0
                writer.add_tensor(name, gguf.quantize(values, q8), raw_dtype=q8)
            else:
                writer.add_tensor(name, values.astype("f2" if "pointwise" in name else "f4"))
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()


def make_onnx(folder: Path, checkpoint: Path) -> None:
    """The two graphs, with the names that NeMo's export has and onnx-asr expects."""
    import torch
    import transformers

    model = transformers.ParakeetForTDT.from_pretrained(checkpoint, attn_implementation="eager")

    class Pointwise(torch.nn.Module):
        def __init__(self, convolution: Any) -> None:
            super().__init__()
            self.matrix = torch.nn.Parameter(convolution.weight[..., 0].T.contiguous())

        def forward(self, values: Any) -> Any:
            return (values.transpose(1, 2) @ self.matrix).transpose(1, 2)

    class Encoder(torch.nn.Module):
        def forward(self, features: Any, length: Any) -> Any:
            states = self.encoder(features.transpose(1, 2)).last_hidden_state
            return states.transpose(1, 2), (length + 7) // 8

    class DecoderJoint(torch.nn.Module):
        def forward(self, frame: Any, token: Any, length: Any, hidden: Any, cell: Any) -> Any:
            out, memory = self.decoder.lstm(self.decoder.embedding(token), (hidden, cell))
            predicted = self.decoder.decoder_projector(out)
            return self.joint(predicted, self.projector(frame.transpose(1, 2))), length + 0, *memory

    for module in (layer.conv for layer in model.encoder.layers):
        module.pointwise_conv1 = Pointwise(module.pointwise_conv1)
        module.pointwise_conv2 = Pointwise(module.pointwise_conv2)
    encoder, decoder = Encoder(), DecoderJoint()
    encoder.encoder, decoder.projector = model.encoder, model.encoder_projector
    decoder.decoder, decoder.joint = model.decoder, model.joint
    one, state = torch.ones(1, dtype=torch.int32), torch.zeros(2, 1, 640)
    _export(
        decoder,
        {"encoder_outputs": torch.zeros(1, 1024, 1), "targets": one[None], "target_length": one}
        | {"input_states_1": state, "input_states_2": state.clone()},
        ["outputs", "prednet_lengths", "output_states_1", "output_states_2"],
        folder / "decoder_joint-model.int8.onnx",
    )
    inputs = {"audio_signal": torch.zeros(1, 128, 40), "length": torch.tensor([40])}
    _export(encoder, inputs, ["outputs", "encoded_lengths"], folder / "encoder-model.int8.onnx")
    pieces = enumerate([*pieces_of(checkpoint), "<blk>"])
    (folder / "vocab.txt").write_text("".join(f"{x} {at}\n" for at, x in pieces), "utf-8")
    (folder / "config.json").write_text('{"features_size": 128, "subsampling_factor": 8}')


def _export(module: Any, inputs: dict[str, Any], outputs: list[str], path: Path) -> None:
    import torch
    from onnxruntime.quantization import quantize_dynamic

    axes = {"audio_signal": {2: "time"}, "outputs": {2: "frames"}} if "length" in inputs else {}
    names = {"input_names": list(inputs), "output_names": outputs, "dynamic_axes": axes}
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch, torch.no_grad():
        wide = f"{scratch}/wide.onnx"
        torch.onnx.export(module.eval(), tuple(inputs.values()), wide, dynamo=False, **names)
        quantize_dynamic(wide, path, ["MatMul", "LSTM"], per_channel=True)


def transcribe(peer: str, folder: Path, paths: list[str]) -> None:
    """Prints each file's name and text. The files are mono at 16 kHz."""
    clips = ((Path(path).stem, soundfile.read(path, dtype="float32")[0]) for path in paths)
    if peer == "transcribe.cpp":
        import transcribe_cpp

        session = transcribe_cpp.Model(str(folder / GGUF)).session(n_threads=1)
        texts = ((name, session.run(samples).text) for name, samples in clips)
    else:
        import onnx_asr
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        kind = "nemo-conformer-tdt"
        model = onnx_asr.load_model(kind, folder, quantization="int8", sess_options=options)
        texts = ((name, model.recognize(samples)) for name, samples in clips)
    for name, text in texts:
        print(name, text, sep="\t")


if __name__ == "__main__":
    action, home, *rest = sys.argv[1:]
    if action == "make":
        Path(home).mkdir(parents=True, exist_ok=True)
        if not (Path(home) / GGUF).exists():
            make_gguf(Path(home), Path(rest[0]))
        make_onnx(Path(home), Path(rest[0]))
    else:
        transcribe(action, Path(home), rest)
