"""Print configs/en-us.toml: what the default model's own files lack, measured on ARCTIC."""

import harness
import numpy as np

from asrstar.audio.files import read_samples
from asrstar.features.vectors import feature_vectors
from asrstar.models.lexical.load import load_mixture_model
from asrstar.training.trainer import duration_shapes


def main() -> None:
    model = load_mixture_model()
    names, cepstra = model.phones.names, np.zeros(model.front_end.cepstrum_count + 1)
    sums = np.zeros((len(names), 3))
    for voice in harness.ARCTIC:
        for result in harness.asrstar("align", "--list", voice / "train.tsv").results():
            for phone in (phone for word in result["words"] for phone in word["phones"]):
                frames = max((phone["end"] - phone["start"]) / model.frame_seconds, 1)
                sums[names.index(phone["phone"])] += np.log(frames) ** np.arange(3)
        for recording in harness.recordings_of(voice / "train.tsv")[::10]:
            samples = read_samples(recording.audio, model.sample_rate)
            list(feature_vectors(model.front_end, tally=cepstra).run([samples]))
    print(
        "# Measured for the default model on CMU ARCTIC, by benchmarks/measure_default_model.py.\n"
    )
    print("# The usual cepstral mean, which live input and short recordings lean on")
    print(f"mean_prior = {(cepstra[:-1] / cepstra[-1]).round(1).tolist()}\n")
    print("[durations]  # the mean and deviation of the logarithm of a phone's length in frames")
    for name, centre, spread in zip(names, *duration_shapes(sums, model.phones)):
        if np.isfinite(spread):
            print(f"{name} = [{centre:.2f}, {spread:.2f}]")


if __name__ == "__main__":
    main()
