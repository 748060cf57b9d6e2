"""Warnings as a client gets them: with a cure that needs no command line."""

from collections.abc import Sequence
from typing import Any

from asrstar.errors import Notice, record_fields, records_of

_CURES = {
    "gap": "Listen there, or try a larger model.",
    "doubt": "Listen to it, or ask for a larger model.",
    "speaker_count": "If you know it, give the number of speakers.",
    "poor_fit": "Ask for en-neural or a Whisper model, if the server has one.",
    "unread_end": "Export it again.",
    "joined_files": "Join them with sox.",
}


def for_client(notice: Notice) -> str:
    """One line: what happened, and what a client can do about it."""
    return f"{notice.record.message} {_CURES.get(notice.record.kind, '')}".rstrip()


def warning_fields(notices: Sequence[Notice]) -> dict[str, Any]:
    """What a message in JSON gains for these warnings: their lines, and their records."""
    if not notices:
        return {}
    lines, records = list(map(for_client, notices)), record_fields(records_of(notices))
    return {"warnings": lines, "warning_records": records}
