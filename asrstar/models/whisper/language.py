"""Whisper's language pass: one step of the decoder, before any text."""

from collections.abc import Sequence

import numpy as np

from asrstar.acoustic.ctc_classes import log_softmax
from asrstar.kernels.types import Floats
from asrstar.models.whisper.encoding import WHOLE_WINDOW, WhisperEncoded
from asrstar.models.whisper.model import States, Whisper
from asrstar.models.whisper.tuning import TUNING
from asrstar.text.languages import ENGLISH
from asrstar.vad.speech import SpeechSpan


def language_pass(model: Whisper, states: States) -> Floats:
    """The log probabilities of the model's languages, given some of the encoder's states."""
    tokens = model.tokens
    if not tokens.languages:
        return np.zeros(1)
    kv_cache = model.decoder.kv_cache(states.values, attention_bias=states.attention_bias)
    position = kv_cache, kv_cache.forward((), [tokens.start])[-1]
    queried = list(tokens.languages.values())
    (predicted,) = model.decoder.top_k([position], tokens.vocabulary_mask, 1, [queried])
    return log_softmax(np.array([predicted.queried]))[0]


def phrase_logprobs(
    model: Whisper,
    encoded: WhisperEncoded,
    phrase: SpeechSpan,
    is_alone: bool,
    codes: Sequence[str],
) -> Floats:
    """A score for each of `codes`. The decoder is spared where the CTC head is sure of English."""
    is_english, odds = np.array([code == ENGLISH for code in codes]), encoded.english_odds(phrase)
    is_sure = odds > TUNING.sure_english and phrase.speech >= TUNING.sure_english_speech
    if is_sure and is_english.any():
        return np.where(is_english, 0.0, -np.inf)
    scores = _decoders_logprobs(model, encoded, phrase, is_alone)
    own = scores[[model.languages.index(code) for code in codes]]
    return own + TUNING.english_weight * odds * is_english


def _decoders_logprobs(
    model: Whisper, encoded: WhisperEncoded, phrase: SpeechSpan, is_alone: bool
) -> Floats:
    """A lone phrase has no neighbour to help, so in doubt it gets a second pass, fully padded."""
    states = encoded.states(model.encoder, encoded.padding if encoded.ctc else WHOLE_WINDOW)
    length, margin = len(encoded.speech), TUNING.phrase_margin
    if not is_alone:
        own, stops = encoded.frames(phrase.start, phrase.end), np.cumsum(states.sizes)
        is_near = (stops > own.start - margin) & (stops - states.sizes < own.stop + margin)
        kept = is_near | (stops > length)
        return language_pass(model, States(*(values[kept] for values in states)))
    scores = language_pass(model, states)
    is_short = TUNING.shortest_encoding <= length < TUNING.short_window  # a shorter one is padded
    if is_short and scores.max() < np.log(TUNING.sure_language):
        padded = language_pass(model, encoded.states(model.encoder, WHOLE_WINDOW))
        return (scores + padded) / 2
    return scores
