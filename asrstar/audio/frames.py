"""Every frame of a track that FFmpeg can decode, reading on past damage."""

import itertools
from collections.abc import Generator, Iterator
from typing import Any

from asrstar.audio.clocks import Clock, format_of
from asrstar.audio.framing import ogg_page_follows
from asrstar.audio.stored import StoredFile

Timed = tuple[float, Any]  # the seconds of silence before a frame, and the frame
_Decoded = tuple[Any, Any]  # a packet, and one of its frames

_HAS_CHECKSUMS = ("wavpack", "tta", "ape")  # codecs that decode a flawed block unless told not to
_FINDS_ITS_WAY_BACK = ("ogg", "mpegts")
_SEARCHED_AT_ONCE = 60_000  # bytes in which FFmpeg looks for their next packet before it gives up


def timed_frames(
    stream: Any, file: StoredFile | None, clock: Clock
) -> Generator[Timed, None, None]:
    """Each decoded frame of a track, after the seconds of silence that belong before it."""
    if stream.codec_context is None:
        return
    if stream.codec_context.name in _HAS_CHECKSUMS:
        stream.codec_context.options = {"err_detect": "crccheck+explode"}
    kind = format_of(stream.container)
    tries = 1 + (file.size // _SEARCHED_AT_ONCE + 1 if file and kind in _FINDS_ITS_WAY_BACK else 0)
    decoded = _decoded(stream, clock, tries)
    if file and kind == "ogg":
        decoded = _restamped(decoded, file, clock)
    for packet, frame in decoded:
        yield clock.advance(packet, frame), frame
    if clock.seconds:
        clock.finish()


def _decoded(stream: Any, clock: Clock, tries: int) -> Iterator[_Decoded]:
    import av

    for _ in range(tries):
        try:
            for packet in stream.container.demux(stream):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    clock.lose(packet)
                    continue
                for frame in frames:
                    yield packet, frame
            return
        except (av.FFmpegError, OSError, ValueError, IndexError):
            clock.lose(None)
    clock.has_failed = True


def _restamped(decoded: Iterator[_Decoded], file: StoredFile, clock: Clock) -> Iterator[_Decoded]:
    """FFmpeg stamps the first Ogg page after a loss as if nothing were missing."""
    place = None if clock.seconds else 0
    held: list[_Decoded] = []
    for later, group in itertools.groupby(decoded, lambda pair: pair[0].pos):
        page = list(group)
        if held:
            yield from _ending_at(page[0][1].pts, held, clock)
        if place is None or later is None or ogg_page_follows(file, place, later):
            held = []
            yield from page
        else:
            held = page
        place = later or place
    if held:
        yield from _ending_at(held[-1][1].pts, held, clock)


def _ending_at(stamp: int | None, page: list[_Decoded], clock: Clock) -> list[_Decoded]:
    clock.lose(None)
    if stamp is not None:
        for packet, frame in reversed(page):
            stamp -= round(frame.samples / frame.sample_rate / packet.time_base)
            frame.pts = stamp
    return page
