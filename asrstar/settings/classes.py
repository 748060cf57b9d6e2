"""One small class of settings for each search. `configs/default.toml` explains every key."""

from dataclasses import dataclass, field, replace
from typing import Any

UNPRUNED = 1e6  # the widest beam


def _within(low: float, high: float) -> Any:
    return field(metadata={"range": (low, high)})


@dataclass(frozen=True)
class Objective:
    """What a search over a lexicon maximises."""

    language_weight: float = _within(0, 100)
    word_score: float = _within(-1000, 1000)
    silence_score: float = _within(-1000, 0)
    noise_score: float = _within(-1000, 0)
    sentence_breaks: bool = _within(0, 1)


@dataclass(frozen=True)
class StackSettings(Objective):
    """What the block and word-stack searches share."""

    span: int = _within(1, 4000)
    lookahead: int = _within(12, 4000)
    heuristic_weight: float = _within(0, 100)
    point_scores: bool = _within(0, 1)
    block_advance: int = _within(1, 4000)
    beam: float = _within(1, UNPRUNED)
    max_expansions: int = _within(1, 10**12)
    endpoints: int = _within(1, 256)
    endpoint_beam: float = _within(0, UNPRUNED)
    stack_size: int = _within(1000, 2_000_000)
    pause_frames: int = _within(0, 4000)
    patience: int = _within(1, 10**8)
    keep_histories: bool = _within(0, 1)
    graph_beam: float = _within(0, UNPRUNED)


@dataclass(frozen=True)
class BlockSettings(StackSettings):
    """For Kenny's block search."""

    duration_weight: float = _within(0, 100)
    beam_slack: float = _within(1, UNPRUNED)
    carried: int = _within(1, 2_000_000)
    spare_endpoints: bool = _within(0, 1)


@dataclass(frozen=True)
class WordStackSettings(StackSettings):
    """For Paul's stack decoder."""

    fast_match_beam: float = _within(1, UNPRUNED)
    diphones: bool = _within(0, 1)


@dataclass(frozen=True)
class TwoPassSettings(Objective):
    """For the two-pass search."""

    beam: float = _within(1, UNPRUNED)
    endpoints: int = _within(1, 256)
    graph_beam: float = _within(0, UNPRUNED)


@dataclass(frozen=True)
class TokenSettings:
    """For the search over a model's own tokens."""

    theories: int = _within(1, 1000)
    candidates: int = _within(1, 1000)
    token_beam: float = _within(0, UNPRUNED)
    merge_spellings: bool = _within(0, 1)
    merge_tokens: int = _within(0, 100)
    guide_weight: float = _within(0, 10)
    guide_floor: float = _within(1, 1000)
    skip_cost: float = _within(0, 1000)
    hotword_bonus: float = _within(0, 100)
    fusion_weight: float = _within(0, 10)
    window: float = _within(4, 27)
    padding: float = _within(0, 2)
    frame_share: float = _within(0.25, 1)
    hard_share: float = _within(0.25, 1)
    reread_doubt: float = _within(0, 1)

    def widened(self, count: int) -> "TokenSettings":
        """These settings, made so wide that `count` theories may come to an end."""
        theories = max(self.theories, count + 1)
        return replace(self, theories=theories, token_beam=UNPRUNED, merge_tokens=0)


@dataclass(frozen=True)
class GraphSettings(Objective):
    """For word graphs, and the confidences that come from them."""

    graph_beam: float = _within(0, UNPRUNED)
    posterior_scale: float = _within(0.001, 10)
    confidence_slope: float = _within(0, 10)
    confidence_offset: float = _within(-10, 10)
    mismatch: float = _within(0.01, 1000)


@dataclass(frozen=True)
class SpottingSettings:
    """For `find`: from a match's loss to its log odds of being right."""

    hit_offset: float = _within(-100, 100)
    hit_length: float = _within(-100, 100)
    hit_slope: float = _within(0.001, 100)
    hit_allowance: float = _within(0, 100)


@dataclass(frozen=True)
class AlignmentSettings:
    """For `align`: when a text does not fit its recording."""

    worst_fit: float = _within(0, UNPRUNED)


@dataclass(frozen=True)
class VocabularySettings:
    """For words that the language model or the lexicon lacks."""

    hotword_score: float = _within(-30, 0)
    spelling_score: float = _within(-1000, 0)


@dataclass(frozen=True)
class ProgramSettings:
    """For what other programs give us."""

    emission_seconds: float = _within(0.001, 1)
    lm_timeout: float = _within(0.1, 86_400)


CLASSES = (
    BlockSettings,
    WordStackSettings,
    TwoPassSettings,
    TokenSettings,
    SpottingSettings,
    AlignmentSettings,
    GraphSettings,
    VocabularySettings,
    ProgramSettings,
)
