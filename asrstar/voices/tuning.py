"""The numbers that decide who spoke. `benchmarks/speakers.py` tries those of `counting`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VoiceTuning:
    """Distances and costs are in *variances*: the mean square of segments about their voice."""

    segment_seconds: float = 1.5
    pause_seconds: float = 0.4  # a longer pause ends a segment
    first_cluster_size: float = 3.0  # segments, on average, in the first, too fine, clustering
    overlap: float = 1.35  # a factor on a published model's variance, since its windows overlap
    usual_variance: float = 0.25  # of a published model's unit vectors, before that factor
    usual_variance_pairs: float = 100.0  # of segments, that the usual variance weighs as much as

    # The terms of the formula in `counting`.
    threshold: float = 0.55
    size_penalty: float = 1.8
    run_penalty: float = 1.2
    evidence_seconds: float = 120.0  # sizes and runs are counted in the busiest span of this length
    repeat_distance: float = 0.45  # a segment this near to an earlier one is the same sound again
    counted_threshold: float = 0.1  # replaces `threshold` at the user's own count of speakers
    doubt: float = 0.2  # two voices that are this near to the threshold leave the count in doubt
    least_doubted_size: float = 4.0  # segments; a smaller voice raises no doubt
    shortest_turn: float = 1.0  # seconds; a voice that has no longer turn is no speaker
    gap_speech: float = 0.6  # the least mean probability of speech in a gap that has a speaker

    change: float = 0.6  # the cost of a change of speaker
    last_change: float = 0.35  # a factor on that cost once the speakers are known
    change_at_sentence: float = 0.25  # a factor on that cost where a sentence starts
    change_at_pause: float = 0.3  # a factor on that cost after a full pause

    naming_cosine: float = 0.47  # the least similarity to an enrolled voice, with our own model
    naming_distance: float = 2.0  # the most distance from an enrolled voice, with a published model


TUNING = VoiceTuning()
