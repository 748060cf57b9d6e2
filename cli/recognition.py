"""What `decode` and `transcribe` share, from their options to a finished run."""

import itertools
import os
from typing import TYPE_CHECKING, Any

import click

from asrstar.errors import bad_file, excerpt, log
from asrstar.output.formats import FORMATS
from asrstar.settings.options import LONGEST_PHRASE, MOST_PHRASES, Options, Span

from .destination import Destination
from .options import EACH, as_wrong_usage, refuse_overwriting

if TYPE_CHECKING:
    from asrstar.corpus.recordings import Recording
    from asrstar.session.speakers import Speakers


def recognise(given: dict[str, Any]) -> None:
    """Run `decode` or `transcribe` with these values of its flags, which are taken out of it."""
    audio, listing, output = (given.pop(name) for name in ("audio", "listing", "output"))
    jobs, scheduler, channel = (given.pop(name) for name in ("jobs", "scheduler", "channel"))
    own = {name: given.pop(name) for name in ("nbest", "track", "rate")}
    own |= {name: given.pop(name, False) for name in ("check", "live")}
    count, voices, voice_model = (given.pop(x, None) for x in ("speakers", "voices", "voice_model"))
    has_speakers = count is not None or bool(voices or voice_model)
    hotword_file, report = given.pop("hotword_file"), given.pop("report")
    replace_file = given.pop("replace")
    if not audio and listing is None:
        raise click.UsageError("Name a recording, a folder, - or a --list.")
    together = given.pop("together", False)
    if together and ("-" in audio or channel == EACH):
        raise click.UsageError("--together takes a file for each speaker: not - or --channel each.")
    several = not together and (len(audio) != 1 or listing is not None or os.path.isdir(audio[0]))
    shape = {name: given.pop(name) for name in ("tree", "beside", "layout")}
    to = Destination.choose(output, given.pop("form"), several, **shape)
    _check_usage(to, own | given, channel == EACH or together, has_speakers)
    if "-" in audio and (own["check"] or scheduler):
        raise click.UsageError("--check and --scheduler need files, not standard input.")
    if replace_file and (own["check"] or all(FORMATS[name].graph for name in to.formats)):
        raise click.UsageError("--replace changes no word graph and no --check. Leave it out.")
    with as_wrong_usage():
        span = Span.of(given.pop("start"), given.pop("end"))
    named = [_name_and_file(voice) for voice in voices or ()]

    from asrstar.corpus.recordings import find_recordings
    from asrstar.tasks.decode import Task
    from asrstar.text.replacements import Replacements

    from .running import run

    options = recognizer_options(given, hotword_file)
    for path in filter(None, (output, report)):
        voice_files = [voice_model, *(x for _, x in named)]
        refuse_overwriting(path, [listing, hotword_file, replace_file, *voice_files])
    own["replacements"] = Replacements.read(replace_file) if replace_file else None
    speakers = _speakers(count, named, voice_model) if has_speakers else None
    own |= {"each_channel": True} if channel == EACH else {"channel": channel}
    recordings = find_recordings(audio, listing, emissions=bool(options.tokens))
    if together:
        placed = [item.with_absolute_paths() if scheduler else item for item in recordings]
        own |= {"each_channel": True, "microphones": _microphones(placed, output, report)}
        recordings = recordings[:1]
    task = Task(options, span=span, speakers=speakers, **own)
    run(task, recordings, to, jobs, scheduler, report)


def _microphones(recordings: list["Recording"], *outputs: str | None) -> tuple["Recording", ...]:
    from asrstar.session.channels import MOST_CHANNELS

    if len(recordings) > MOST_CHANNELS:
        problem = f"--together takes up to {MOST_CHANNELS} files, and these are {len(recordings)}."
        raise click.UsageError(f"{problem} Name those of one recording.")
    for path in filter(None, outputs):
        refuse_overwriting(path, [item.audio for item in recordings])
    return tuple(recordings)


def _check_usage(
    to: Destination, given: dict[str, Any], each_channel: bool, has_speakers: bool
) -> None:
    forms = [FORMATS[name] for name in to.formats]
    has_alternatives = given["nbest"] or any(form.graph for form in forms)
    if given["nbest"] and not any(form.nbest for form in forms):
        raise click.UsageError("--nbest needs --format txt, tsv or json.")
    if given.get("tokens") and any(form.sound for form in forms):
        raise click.UsageError("A page needs the audio, and --tokens gives only emissions.")
    if each_channel and (has_alternatives or given["check"] or given.get("tokens")):
        problem = "--channel each and --together go with no --nbest, --check, --tokens or graph."
        raise click.UsageError(f"{problem} Choose one channel.")
    if has_speakers and has_alternatives:
        raise click.UsageError(
            "--speakers does not go with --nbest or a word graph. Leave one out."
        )
    if has_speakers and given["live"]:
        raise click.UsageError("--speakers waits for the end, and --live does not. Leave one out.")
    if "rttm" in to.formats and not (has_speakers or each_channel):
        log.warning("In the RTTM, all is said by one speaker. Use `transcribe --speakers auto`.")


def _name_and_file(voice: str) -> tuple[str, str]:
    name, _, file = voice.partition("=")
    if not (name.strip() and file):
        raise click.UsageError(f"--voice needs NAME=FILE, as Anna=anna.wav, not {excerpt(voice)}.")
    return name, os.path.expanduser(file)  # a shell leaves the ~ after = as it is


def _speakers(count: str | None, named: list[tuple[str, str]], model: str | None) -> "Speakers":
    from asrstar.session.speakers import MOST_SPEAKERS, Speakers

    count = "auto" if count is None else count.strip().lower()
    if count != "auto" and count not in map(str, range(1, MOST_SPEAKERS + 1)):
        raise click.UsageError(f"--speakers takes auto, or a number from 1 to {MOST_SPEAKERS}.")
    if len(named) > MOST_SPEAKERS:
        raise click.UsageError(f"--voice is given over {MOST_SPEAKERS} times. Name fewer.")
    return Speakers.of(count, named, model)


def recognizer_options(given: dict[str, Any], hotword_file: str | None) -> Options:
    """The `Options` for these values of flags, with the hotwords of a file added."""
    hotwords = given["hotwords"] + (listed_phrases(hotword_file) if hotword_file else ())
    with as_wrong_usage():
        return Options(**given | {"hotwords": hotwords})


def listed_phrases(path: str, most: int = MOST_PHRASES) -> tuple[str, ...]:
    """The phrases in a file, one a line. A file of something else is refused early."""
    from asrstar.storage.text import read_lines

    lines = ((number, line.strip()) for number, line in read_lines(path))
    listed = ((number, line) for number, line in lines if line and not line.startswith("#"))
    phrases = []
    for number, line in itertools.islice(listed, most + 1):
        if len(line) > LONGEST_PHRASE:
            problem = f"has over {LONGEST_PHRASE:,} characters. Write one phrase on each line."
            raise bad_file(path, problem, number)
        phrases.append(line)
    if len(phrases) > most:
        raise bad_file(path, f"has over {most:,} lines. Keep the phrases that matter.")
    return tuple(phrases)
