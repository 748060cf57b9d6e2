"""`asrstar score --rttm`"""

import json
from dataclasses import asdict
from typing import Any

import click

from asrstar.corpus.pairing import warn_of_unpaired
from asrstar.corpus.rttm import read_rttms
from asrstar.corpus.speaker_errors import COLLAR, SpeakerErrors, count_speaker_errors
from asrstar.errors import bad_file


def score_speakers(reference: str, hypothesis: str, collar: float | None, as_json: bool) -> None:
    """Print the diarization error rate of one RTTM file or folder against another."""
    true, found = read_rttms(reference), read_rttms(hypothesis)
    if not true:
        raise bad_file(reference, "has no turns. Give an RTTM file with lines that begin SPEAKER.")
    if len(true) == len(found) == 1:  # whatever each calls it
        found = dict(zip(true, found.values()))
    missing = [name for name in true if name not in found]
    extra = [name for name in found if name not in true]
    warn_of_unpaired(missing, hypothesis, "missed")
    warn_of_unpaired(extra, reference, "false alarms")
    collar = COLLAR if collar is None else collar
    each = {
        name: count_speaker_errors(true.get(name, ()), found.get(name, ()), collar)
        for name in (*true, *extra)
    }
    total = sum(each.values(), SpeakerErrors())
    if as_json:
        recordings = {name: _fields(errors) for name, errors in each.items()}
        report = {"collar": collar, "missing": missing, "extra": extra, "recordings": recordings}
        click.echo(json.dumps(_fields(total) | report))
    else:
        click.echo(
            f"DER {100 * total.der:.2f} % ({total.missed:.2f} s missed, {total.false_alarm:.2f} s "
            f"of false alarms, {total.confusion:.2f} s confused in {total.speech:.2f} s of speech)"
        )


def _fields(errors: SpeakerErrors) -> dict[str, Any]:
    return {"der": errors.der, **asdict(errors)}
