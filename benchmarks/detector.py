"""The speech detector beside Silero's, and beside the voice model's output for speech.

python benchmarks/detector.py silero_vad_16k_sequence.onnx

That file is in the package `silero-vad`. Each detector gets windows of 30 s, on one thread.
"""

import sys
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import everyday
import harness
import numpy as np
import onnxruntime
from harness import DATA, RATE, heading, percent, row

from asrstar.audio.files import read_samples
from asrstar.corpus.rttm import read_rttm
from asrstar.kernels.types import Bools, Floats
from asrstar.vad.detector import speech_probabilities
from asrstar.vad.frames import FRAME, FRAME_SECONDS, frame_count, frames_of, smoothed
from asrstar.vad.speech import SPEECH_THRESHOLD, runs_of
from asrstar.voices.network import packaged_network

Detect = Callable[[Floats], Floats]

_WINDOW = 30 * RATE
_PAUSE = 0.5  # seconds; a reference's turn goes on across a shorter pause, so a detector's may too
_COLLAR = 0.25  # seconds on each side of a turn's edge, which are not scored
_SILERO_STEP, _SILERO_CONTEXT = 512, 64  # samples


class Labelled(NamedTuple):
    samples: Floats
    is_speech: Bools  # [frame]


def silero(path: str) -> Detect:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session, state = onnxruntime.InferenceSession(path, options), np.zeros((1, 1, 128), np.float32)

    def detect(samples: Floats) -> Floats:
        padded = np.pad(samples, (_SILERO_CONTEXT, _SILERO_STEP))
        rows = np.lib.stride_tricks.sliding_window_view(padded, _SILERO_STEP + _SILERO_CONTEXT)
        given = {"input": rows[::_SILERO_STEP].copy(), "h": state, "c": state}
        return by_frame(session.run(None, given)[0], _SILERO_STEP, samples)

    return detect


def voice_model(samples: Floats) -> Floats:
    network = packaged_network()
    return by_frame(network.speech(samples), round(network.cell * RATE), samples)


def by_frame(values: Floats, step: int, samples: Floats) -> Floats:
    places = (np.arange(frame_count(samples)) * FRAME + FRAME // 2) // step
    return values[np.minimum(places, len(values) - 1)]


def detected(detect: Detect, samples: Floats) -> Bools:
    parts = [detect(samples[at : at + _WINDOW]) for at in range(0, len(samples), _WINDOW)]
    found = np.concatenate(parts) > SPEECH_THRESHOLD
    for run in runs_of(found, frames_of(_PAUSE)):
        found[run[0] : run[-1]] = True
    return found


def conversations(pattern: str) -> Iterator[Labelled]:
    for path in sorted(DATA.glob(pattern)):
        samples = read_samples(path, RATE)
        is_speech = np.zeros(frame_count(samples), bool)
        for turns in read_rttm(path.with_suffix(".rttm")).values():
            for turn in turns:
                is_speech[frames_of(turn.start) : frames_of(turn.end)] = True
        yield Labelled(samples, is_speech)


def errors(detect: Detect, recordings: list[Labelled]) -> tuple[str, str]:
    """The share of the speech that is missed, and of the rest that is taken for speech."""
    found = np.concatenate([detected(detect, x.samples) for x in recordings])
    near = smoothed(np.concatenate([x.is_speech for x in recordings]), frames_of(2 * _COLLAR))
    return percent(1 - found[near == 1].mean()), percent(found[near == 0].mean())


def in_a_quiet_room(clips: list[Floats]) -> Iterator[tuple[Floats, slice]]:
    """Each clip amid 8 s of faint noise, with its own frames."""
    random = np.random.default_rng(0)
    for clip in clips:
        room = np.pad(clip, 4 * RATE)
        room += random.normal(0, 0.03 * clip.std(), len(room)).astype(np.float32)
        yield room, slice(frames_of(4), frames_of(4) + frame_count(clip))


def main(silero_path: str) -> None:
    kinds = {"AMI": "conversations/ami*.opus", "VoxConverse": "conversations/vox*.opus"}
    sets = {name: list(conversations(x)) for name, x in (kinds | {"Calls": "calls/*.flac"}).items()}
    others = [read_samples(path, RATE) for path in sorted(DATA.glob("no-speech/*.ogg"))]
    commands = harness.recordings_of(everyday.manifest("commands"))
    rooms = list(in_a_quiet_room([read_samples(item.audio, RATE) for item in commands]))
    figures = [f"{name}, {kind}" for name in sets for kind in ("missed", "false")]
    heading("Detector", *figures, "No speech, false", "Commands missed", "CPU s an hour")
    ways = {"Ours": speech_probabilities, "Voice model": voice_model, "Silero": silero(silero_path)}
    for name, detect in ways.items():
        missed = sum(not detected(detect, room)[own].any() for room, own in rooms)
        started = time.process_time()
        false = np.concatenate([detected(detect, samples) for samples in others])
        cpu = (time.process_time() - started) / (len(false) * FRAME_SECONDS) * 3600
        scores = [cell for recordings in sets.values() for cell in errors(detect, recordings)]
        row(name, *scores, percent(false.mean()), missed, cpu)


if __name__ == "__main__":
    main(sys.argv[1])
