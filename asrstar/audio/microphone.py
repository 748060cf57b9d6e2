"""Live audio from a sound device, through PortAudio."""

import queue
from collections.abc import Iterator
from typing import Any

from asrstar.audio.stream import Audio, Source
from asrstar.errors import AsrstarError, excerpt, warn
from asrstar.kernels.types import Floats

_BLOCK_SECONDS = 0.1
_SILENT_SECONDS = 5  # with no block for so long, the device is gone
_MOST_BEHIND = 6000  # blocks: ten minutes


def open_microphone(name: str | None, rate: int) -> Audio:
    """`name` is a device's number, or part of its name. `rate` is used if the device has it."""
    try:
        import sounddevice
    except (ImportError, OSError):
        cure = "Install it: `apt install libportaudio2`, or `brew install portaudio`."
        raise AsrstarError(f"The microphone needs PortAudio, which is missing. {cure}") from None
    blocks: queue.SimpleQueue[tuple[Floats, bool] | None] = queue.SimpleQueue()

    def take(block: Floats, _count: int, _time: Any, status: Any) -> None:
        if blocks.qsize() < _MOST_BEHIND:
            blocks.put((block.copy(), status.input_overflow or blocks.qsize() == _MOST_BEHIND - 1))

    device = int(name) if name and name.isdecimal() else name
    try:
        try:
            sounddevice.check_input_settings(device, 1, "float32", samplerate=rate)
        except sounddevice.PortAudioError:
            rate = sounddevice.query_devices(device, "input")["default_samplerate"]
        size = int(_BLOCK_SECONDS * rate)
        stream = sounddevice.InputStream(rate, size, device, 1, "float32", callback=take)
    except (ValueError, OverflowError, sounddevice.PortAudioError):
        raise _no_device(name, sounddevice.query_devices()) from None
    source = Source(
        rate, _chunks(stream, blocks), hang_up=lambda: blocks.put(None), close=stream.close
    )
    return Audio("the microphone", source, live=True)


def _chunks(stream: Any, blocks: queue.SimpleQueue[tuple[Floats, bool] | None]) -> Iterator[Floats]:
    with stream:
        try:
            while (item := blocks.get(timeout=_SILENT_SECONDS)) is not None:
                if item[1]:
                    message = "Some sound was lost, as the machine is too busy."
                    warn("microphone", message, cure="Try --model en-us.")
                yield item[0]
        except queue.Empty:
            warn("microphone", "The microphone has stopped giving sound. The text ends here.")


def _no_device(name: str | None, devices: Any) -> AsrstarError:
    inputs = [f"{x['index']} ({x['name']})" for x in devices if x["max_input_channels"]]
    problem = f"The input {excerpt(name)} cannot be opened." if name else "No microphone opens."
    if inputs:
        return AsrstarError(f"{problem} Choose one with --input: {', '.join(inputs)}.")
    return AsrstarError(f"{problem} Connect one, or pipe audio to `asrstar decode -`.")
