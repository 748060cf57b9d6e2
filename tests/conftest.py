import os
from pathlib import Path

# Set before asrstar is imported. The tests leave the user's own cache alone.
os.environ.setdefault("ASRSTAR_CACHE", str(Path(__file__).parent.parent / "build" / "test-cache"))
os.environ["ASRSTAR_DEFAULTS"] = ""  # nor do they take the user's saved flags
# Tests with bounds get the same encoder on every CPU.
os.environ.setdefault("ASRSTAR_ENCODER", "kernels")
# As the command does, so that a run in this process sums as one in another.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import pytest
import soundfile
from helpers import DATA, EXAMPLE
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=40)
settings.register_profile("thorough", deadline=None, database=None, max_examples=2000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session")
def recognizer():
    from asrstar import Recognizer

    return Recognizer()


@pytest.fixture(scope="session")
def samples():
    return soundfile.read(EXAMPLE, dtype="float32")[0]


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("real speech is not in ../shared/data or $ASRSTAR_DATA")
    return DATA


@pytest.fixture(scope="session")
def hub():
    """For tests of the published whisper-base, which en-neural needs too."""
    from asrstar import AsrstarError
    from asrstar.models.loading import fetch_model

    try:
        fetch_model("whisper-base")
    except AsrstarError:
        pytest.skip("whisper-base is not on this machine, and the hub cannot be reached")


@pytest.fixture(scope="session")
def whisper(hub):
    from asrstar import Recognizer

    return Recognizer("whisper-base")


@pytest.fixture
def offline(monkeypatch, tmp_path):
    """No model is on disk, and none can be fetched."""
    import huggingface_hub.constants

    def refuse(*_, **__):
        raise OSError("no route to host")

    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path / "no-models"))
    monkeypatch.setattr(huggingface_hub, "snapshot_download", refuse)
