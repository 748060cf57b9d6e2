"""An n-gram model from a file of any format."""

import os
from pathlib import Path

from asrstar.errors import bad_file, unreadable
from asrstar.lm import sphinx
from asrstar.lm.arpa import read_arpa
from asrstar.lm.backed_off import read_backed_off
from asrstar.lm.ngrams import NgramModel
from asrstar.settings import defaults
from asrstar.storage.paths import PathLike


def lm_path(name: PathLike | None) -> PathLike:
    """The file of a language model. None and "default" mean the default model's."""
    if name is None or (name == "default" and not os.path.exists(name)):
        return defaults.language_model()
    return name


def load_ngrams(name: PathLike | None) -> NgramModel:
    """Load an ARPA file, a Sphinx trie or one of our own, told apart by their first bytes."""
    path = lm_path(name)
    try:
        if os.path.isfile(path):
            with Path(path).open("rb") as file:
                if (start := file.read(len(sphinx.MAGIC))) == sphinx.MAGIC:
                    return sphinx.parse_trie(sphinx.MAGIC + file.read())
            if start.startswith(b"ASRSTAR\n"):
                return read_backed_off(path)
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, IndexError) as error:
        cause = error if type(error) is ValueError else "it is damaged"
        raise bad_file(path, f"cannot be used: {cause}. Copy or build it again.") from None
    return read_arpa(path)
