"""From a channel's words and its track to the speaker of each word, and of the speech in gaps.

Words are joined into segments, and those are clustered into too many voices. Then two steps take
turns: Viterbi's algorithm gives each word a voice, and voices that are one speaker are joined.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Ints
from asrstar.transcript import Gap
from asrstar.voices.clustering import Clusters, cluster, numbered
from asrstar.voices.counting import Pair, Voices
from asrstar.voices.track import Track
from asrstar.voices.tuning import TUNING, VoiceTuning
from asrstar.voices.words import Segments, Speech, Words

MOST_SPEAKERS = 100
_JOINED_SHARE = 0.3  # of the voices, at most, before the words are given out again
_GAP_PIECE_SECONDS = 1.0  # of a gap, that stand for a word
_ACROSS_A_BREAK = 0.05  # the weight in the variance of neighbours that may be two speakers


class Labelling(NamedTuple):
    """Each word's speaker, each speaker's voice, and the recording's within-speaker variance."""

    labels: Ints  # [word]
    voices: Clusters  # by label
    variance: float
    rival_count: int | None = None  # another count of speakers that fits nearly as well


def label_words(
    speech: Speech, track: Track, count: int | None = None, tuning: VoiceTuning = TUNING
) -> Labelling:
    """The speaker of each word. `count` is the most speakers, where the user knows it."""
    if not len(speech.spans):
        return Labelling(np.zeros(0, int), Clusters(np.zeros((0, track.size)), np.zeros(0)), 1.0)
    words = Words(speech, track, tuning)
    variance = track.variance or _measured_variance(words.unlabelled, tuning) * tuning.overlap
    first = words.unlabelled.clusters
    most = int(np.clip(first.counts.sum() / tuning.first_cluster_size, count or 2, MOST_SPEAKERS))
    clusters = first.joined(cluster(first, most))
    starts = np.maximum.accumulate(speech.spans[:, 0])
    last_joined = None
    while True:
        labels = numbered(words.viterbi(clusters, variance))
        segments, firsts, _ = words.segments(labels)
        voices = Voices(segments, starts[firsts], labels[firsts], variance, tuning)
        for _ in range(max(int(_JOINED_SHARE * len(voices)), 1)):
            if (pair := _one_speaker(voices, count, tuning)) is None:
                break
            labels, last_joined = voices.join(pair)[labels], pair
        kept = voices.clusters.only(words.have_a_turn(labels))
        if len(kept.counts) == len(clusters.counts):
            break
        clusters = kept
    # Dear changes kept one voice from passing for two. Cheaper ones now find the short answers.
    labels = words.viterbi(kept, variance, tuning.last_change)
    rival = None if count else _rival_count(voices, last_joined, tuning)
    return Labelling(numbered(labels), kept.only(np.unique(labels)), variance, rival)


def label_gaps(
    gaps: Sequence[Gap], speech: Speech, found: Labelling, track: Track, detected: Track
) -> list[tuple[Gap, int | None]]:
    """The gaps, cut where their speaker changes, each with a label of `found`, or else with 0.

    `detected` has the probability of speech. A gap that has little, as of laughter, gets None.
    """
    spoken: list[Gap] = []
    others: list[Gap] = []
    for gap in gaps:
        seconds = detected.sums(np.array([[gap.start, gap.end]])).item() * detected.cell
        is_spoken = seconds >= TUNING.gap_speech * (gap.end - gap.start)
        (spoken if is_spoken else others).append(gap)
    return [*_by_speaker(spoken, speech, found, track), *((gap, None) for gap in others)]


def _by_speaker(
    gaps: Sequence[Gap], speech: Speech, found: Labelling, track: Track
) -> list[tuple[Gap, int]]:
    if len(found.voices.counts) < 2 or not gaps:
        return [(gap, 0) for gap in gaps]
    edges = [_edges_of_pieces(gap) for gap in gaps]
    pieces = np.concatenate([np.column_stack([own[:-1], own[1:]]) for own in edges])
    # The words take part, since a gap is likely to belong to one of those who speak around it.
    spans = np.concatenate([pieces, speech.spans])
    opens = np.append(np.zeros(len(pieces), bool), speech.opens_sentence)
    order = np.argsort(spans[:, 0], kind="stable")
    words = Words(Speech(spans[order], opens[order]), track, TUNING)
    labels = iter(words.viterbi(found.voices, found.variance)[np.argsort(order)].tolist())
    parts = []
    for own in edges:
        done = 0
        for label, run in itertools.groupby(itertools.islice(labels, len(own) - 1)):
            start, done = own[done], done + len(list(run))
            parts.append((Gap(start, own[done]), label))
    return parts


def _edges_of_pieces(gap: Gap) -> list[float]:
    count = max(round((gap.end - gap.start) / _GAP_PIECE_SECONDS), 1)
    return [gap.start, *np.linspace(gap.start, gap.end, count + 1)[1:-1].round(2).tolist(), gap.end]


def _measured_variance(segments: Segments, tuning: VoiceTuning) -> float:
    """Between neighbouring segments of a sentence, which nearly always have one speaker.

    In a quick exchange they often have two, so a variance above the usual needs much evidence.
    """
    means, counts = segments.clusters
    if len(counts) < 2:
        return 1.0
    sizes = 1 / (1 / counts[1:] + 1 / counts[:-1])
    squares = np.square(np.diff(means, axis=0)).sum(axis=1) * sizes
    weights = sizes * np.where(segments.goes_on[1:], 1, _ACROSS_A_BREAK)
    median = float(np.quantile(squares, 0.5, weights=weights, method="inverted_cdf")) + 1e-12
    pairs = 2 * float(weights.sum())  # two whole segments have a size of one half
    trust = pairs / (pairs + tuning.usual_variance_pairs)
    return min(median, trust * median + (1 - trust) * tuning.usual_variance)


def _one_speaker(voices: Voices, count: int | None, tuning: VoiceTuning) -> Pair | None:
    """The next two voices to join, if any."""
    if len(voices) < 2:
        return None
    pair = voices.nearest()
    threshold = tuning.counted_threshold if len(voices) == count else tuning.threshold
    return pair if pair.separation <= threshold or len(voices) > (count or MOST_SPEAKERS) else None


def _rival_count(voices: Voices, last_joined: Pair | None, tuning: VoiceTuning) -> int | None:
    """One more if the last two voices were barely joined, one fewer if the next two barely not."""
    for pair, change in ((last_joined, 1), (voices.nearest() if len(voices) > 1 else None, -1)):
        is_close = pair and abs(pair.separation - tuning.threshold) < tuning.doubt
        if pair and is_close and pair.size >= tuning.least_doubted_size:
            return len(voices) + change
    return None
