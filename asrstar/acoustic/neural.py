"""A CTC checkpoint from Hugging Face, run by PyTorch over overlapping windows of audio."""

import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from asrstar.audio.stream import Audio
from asrstar.errors import AsrstarError, bad_file, excerpt
from asrstar.streams import in_blocks, with_context
from asrstar.types import Floats


class _Windowing(NamedTuple):
    """In seconds. Only the middle of a window is kept, so that no frame lacks its context."""

    step: float
    before: float
    after: float
    whole: float  # a recording shorter than this is one window


_FILES, _LIVE = _Windowing(18, 2, 2, 36), _Windowing(1.6, 3, 0.6, 0)
_SHORTEST_SECONDS = 0.1  # the convolutions need some samples to work on


class Network:
    def __init__(self, name: str, device: str, threads: int) -> None:
        try:
            import torch
            import transformers
        except ImportError:
            raise bad_file(
                name, "a neural model needs PyTorch. Run `pip install 'asrstar[neural]'`."
            ) from None
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        torch.set_num_threads(threads)
        self.name, self._torch, self._device = name, torch, device
        try:
            torch.zeros(1).to(device).tolist()
        except Exception:  # each back end has its own kind
            raise AsrstarError(
                f"PyTorch cannot use the device {excerpt(device)}. Leave out --device."
            ) from None
        network, self._extractor, tokenizer = _load(transformers, name)
        self._dtype = torch.bfloat16 if device == "cpu" and has_bfloat16(torch) else torch.float32
        self._network = network.eval().to(device, self._dtype)
        self._rate = self._extractor.sampling_rate
        named = {number: token for token, number in tokenizer.get_vocab().items()}
        named[network.config.pad_token_id] = "<blank>"
        named[getattr(tokenizer, "word_delimiter_token_id", None)] = "|"
        self.tokens = [named.get(number, "<unused>") for number in range(network.config.vocab_size)]
        self._stride = getattr(network.config, "inputs_to_logits_ratio", 0)
        if self._stride < 2 or getattr(network.config, "add_adapter", False):
            short, long = (
                len(self._run(np.zeros(seconds * self._rate, np.float32))) for seconds in (1, 3)
            )
            self._stride = round(2 * self._rate / (long - short))
        self.frame_seconds = self._stride / self._rate

    def emissions(self, audio: Audio) -> Iterator[Floats]:
        stride = self._stride
        step, before, after, whole = (
            round(seconds / self.frame_seconds) * stride
            for seconds in (_LIVE if audio.live else _FILES)
        )
        for samples, start, stop in with_context(
            in_blocks(audio.samples(self._rate), step), before, after, whole
        ):
            kept = self._run(samples)[round(start / stride) : round(stop / stride)]
            if len(kept):
                yield kept

    def _run(self, samples: Floats) -> Floats:
        samples = np.pad(samples, (0, max(int(_SHORTEST_SECONDS * self._rate) - len(samples), 0)))
        inputs = self._extractor(samples, sampling_rate=self._rate, return_tensors="pt")
        with self._torch.inference_mode():
            logits = self._network(
                inputs[self._network.main_input_name].to(self._device, self._dtype)
            ).logits
        return np.asarray(logits[0].float().cpu())


def has_bfloat16(torch: Any) -> bool:
    """Where it is only emulated, it is slower than float32."""
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


def _load(transformers: Any, name: str) -> tuple[Any, Any, Any]:
    """Only safetensors are read, and none of a checkpoint's code is run."""
    cause = ""
    for local in (True,) if os.path.isdir(name) else (True, False):
        safe = {"local_files_only": local, "trust_remote_code": False}
        try:
            network, report = transformers.AutoModelForCTC.from_pretrained(
                name, use_safetensors=True, output_loading_info=True, **safe
            )
            if any("head" in key for key in report["missing_keys"]):
                raise ValueError("it was not trained with CTC")
            extractor = transformers.AutoFeatureExtractor.from_pretrained(name, **safe)
            return network, extractor, transformers.AutoTokenizer.from_pretrained(name, **safe)
        except Exception as error:  # the hub, the network and the parsers each have their own
            cause = excerpt(str(error).split("\n")[0], 100)
    cure = "Give a CTC checkpoint with model.safetensors: its folder, or its name while online."
    raise bad_file(name, f"cannot be loaded: {cause}. {cure}")
