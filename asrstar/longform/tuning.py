"""The tuned numbers of the long-form stages. Those that a user would turn are in `configs/`."""

from dataclasses import dataclass

Seconds = float
Nats = float


@dataclass(frozen=True)
class Tuning:
    """The fields are grouped by the module that uses them."""

    # cut
    earliest_cut_share: float = 0.6  # of the longest window; no cut comes before that
    quiet_length: Seconds = 0.3  # over which the level of a possible cut is measured
    overlap: Seconds = 2.2  # how far a window goes on past its cut, roughly
    live_surroundings: Seconds = 1.2  # of sound, which a live window's quiet is measured against
    live_pause_energy_share: float = 0.01  # the quiet has less than this of that sound's energy
    shortest_live_window: Seconds = 1.5

    # language
    phrase_pause: Seconds = 0.18  # the language may change at any longer pause
    shortest_phrase: Seconds = 1.5  # less speech than this shares the language of its neighbour
    full_evidence: Seconds = 3.0  # so much speech gives a phrase's evidence the weight 1
    least_evidence_weight: float = 0.7  # the weight of the shortest phrase
    change_cost: Nats = 7.0  # of a change of language; no phrase of weight 1 gives more
    prior_strength: float = 0.2  # on the log of a language's hours; `language_prior.py` fits it
    most_rivals: int = 3  # languages in which a doubtful window is decoded
    rival_margin: Nats = 3.0  # a rival language is no further than this below the likeliest

    # audit
    slowest_letter: Seconds = 0.12  # a word pays for at most so much speech for each letter
    word_margin: Seconds = 0.1  # speech so near to a word belongs to it
    bridged_pause: Seconds = 0.7  # unexplained speech goes on across a pause of up to this
    least_lone_speech: Seconds = 0.14  # in place of `least_gap`, far from any word
    least_gap: Seconds = 0.5  # less unexplained speech is mostly a hesitation or a laugh

    # reject
    loop_turns: int = 3  # so many turns of one phrase must be borne out by its letters
    loop_cost: Nats = 2.5  # for each letter; a turn with a higher alignment cost was not said
    looped_limit_share: float = 0.75  # of the usual limit on that cost, in a text that also loops
    run_words: int = 4  # so many in a row are judged together, by their letters and confidences
    least_word_speech: float = 0.25  # a word whose frames are less likely speech may be made up
    sure_token: Nats = -0.25  # a word whose tokens' mean is above this is kept even without speech
    hopeless_confidence: float = 0.2  # a run of words with a lower mean is rejected
    stray_speech_share: float = 0.1  # stray sounds pass for speech in less of a window than this
    stray_confidence: float = 0.6  # the words made of stray sounds have a lower mean confidence

    # retry
    retry_margin: Seconds = 0.24  # of sound on each side of a span that is decoded again
    longest_piece: Seconds = 7.0  # a span that no retry could read is cut into shorter ones
    least_retry_confidence: float = 0.4  # a retry's words are dropped if their mean is lower
    recheck_confidence: float = 0.85  # --recheck decodes a window whose words' mean is lower

    # reread
    long_sentence: Seconds = 10.0  # a longer text without any mark is read again

    # join
    sentence_pause: Seconds = 1.2  # before so long a pause, a text's last full stop is believed

    # live
    live_block: Seconds = 0.1  # steps fall on multiples of this
    live_step: Seconds = 0.5  # between two decodings of the latest sound
    stable_wait: Seconds = 0.6  # a word that all theories agree on is final so long after its end
    unstable_wait: Seconds = 1.0  # any other word is final so long after its end
    full_stop_wait: Seconds = 1.8  # a sentence's end is often taken back until then
    closing_pause: Seconds = 0.5  # all words before so long a pause are final
    forgetting_pause: Seconds = 2.0  # sound before so long a pause is no longer decoded
    live_context: Seconds = 8.0  # past this length, finished sentences are no longer decoded
    longest_live: Seconds = 22.0  # the most sound that one step decodes
    lag_factor: float = 2.0  # where steps may lengthen, each is so many times its own work
    longest_step: Seconds = 5.0


TUNING = Tuning()
