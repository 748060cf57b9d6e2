"""A CTC checkpoint from Hugging Face, run by PyTorch over overlapping windows of audio."""

import functools
import os
from typing import Any

import numpy as np

from asrstar.audio.stages import Stage, Windowing, in_windows
from asrstar.errors import AsrstarError, bad_file, excerpt
from asrstar.kernels.types import Floats
from asrstar.storage import hub

_FILES, _LIVE = Windowing(18, 2, 2, 36), Windowing(1.6, 3, 0.6, 0)  # seconds
_SHORTEST_SECONDS = 0.1  # the convolutions need some samples to work on


class CtcCheckpoint:
    """An `Emitter` that runs the checkpoint `name`, a folder or a name on the hub."""

    def __init__(self, name: str, device: str, threads: int) -> None:
        try:
            import torch
            import transformers
        except ImportError:
            cure = "Run `pip install 'asrstar[neural]'`."
            raise bad_file(name, f"a neural model needs PyTorch. {cure}") from None
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        torch.set_num_threads(threads)
        self.name, self._torch, self._device = name, torch, device
        try:
            torch.zeros(1).to(device).tolist()
        except Exception:  # each back end raises its own kind of error
            cause = f"PyTorch cannot use the device {excerpt(device)}."
            raise AsrstarError(f"{cause} Leave out --device.") from None
        network, self._extractor, tokenizer = _load(transformers, name)
        self._dtype = torch.bfloat16 if device == "cpu" and has_bfloat16(torch) else torch.float32
        self._network = network.eval().to(device, self._dtype)
        self.sample_rate = self._extractor.sampling_rate
        named = {number: token for token, number in tokenizer.get_vocab().items()}
        named[network.config.pad_token_id] = "<blank>"
        named[getattr(tokenizer, "word_delimiter_token_id", None)] = "|"
        self.tokens = [named.get(number, "<unused>") for number in range(network.config.vocab_size)]
        self._stride = getattr(network.config, "inputs_to_logits_ratio", 0)
        if self._stride < 2 or getattr(network.config, "add_adapter", False):
            silences = (np.zeros(seconds * self.sample_rate, np.float32) for seconds in (1, 3))
            short, long = map(len, map(self._run, silences))
            self._stride = round(2 * self.sample_rate / (long - short))
        self.frame_seconds = self._stride / self.sample_rate

    def emissions(self, live: bool) -> Stage:
        return in_windows(self._run, _LIVE if live else _FILES, self.sample_rate, self._stride)

    def _run(self, samples: Floats) -> Floats:
        shortest = int(_SHORTEST_SECONDS * self.sample_rate)
        samples = np.pad(samples, (0, max(shortest - len(samples), 0)))
        inputs = self._extractor(samples, sampling_rate=self.sample_rate, return_tensors="pt")
        values = inputs[self._network.main_input_name].to(self._device, self._dtype)
        with self._torch.inference_mode():
            logits = self._network(values).logits
        return np.asarray(logits[0].float().cpu())


def has_bfloat16(torch: Any) -> bool:
    """Whether the CPU has bfloat16 instructions. Emulated, it is slower than float32."""
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


def _load(transformers: Any, name: str) -> tuple[Any, Any, Any]:
    """Only safetensors are read, and none of a checkpoint's code is run."""
    cause = ""
    for local in (True,) if os.path.isdir(name) else (True, False):
        safe = {"local_files_only": local, "trust_remote_code": False}
        try:
            network, report = _load_weights(transformers, name, safe)
            if any("head" in key for key in report["missing_keys"]):
                raise ValueError("it was not trained with CTC")
            extractor = transformers.AutoFeatureExtractor.from_pretrained(name, **safe)
            return network, extractor, transformers.AutoTokenizer.from_pretrained(name, **safe)
        except Exception as error:  # the hub, the network and the parsers each have their own
            cause = excerpt(str(error).split("\n")[0], 100)
    cure = "Give a CTC checkpoint with model.safetensors: its folder, or its name while online."
    raise bad_file(name, f"cannot be loaded: {cause}. {cure}")


def _load_weights(transformers: Any, name: str, safe: dict[str, bool]) -> Any:
    os.environ["DISABLE_SAFETENSORS_CONVERSION"] = "1"
    load = functools.partial(
        transformers.AutoModelForCTC.from_pretrained,
        name,
        use_safetensors=True,
        output_loading_info=True,
        **safe,
    )
    try:
        return load()
    except OSError:
        online = not safe["local_files_only"]
        revision = None if os.path.isdir(name) else hub.converted_revision(name, online)
        if revision is None:
            raise
    config = transformers.AutoConfig.from_pretrained(name, **safe)
    return load(revision=revision, config=config)
