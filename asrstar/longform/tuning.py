"""The tuned numbers of transcription. Those that a user would turn are in `configs/` instead.

Lengths are frames of 20 ms, and scores are nats.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # cut
    earliest_cut: float = 0.6  # of the longest window
    pause: int = 15  # the length over which quiet is measured
    overlap: int = 110  # that a window hears past its cut, about
    surroundings: int = 60  # whose loudness a live pause is measured against
    live_pause: int = 25  # so long a quiet ends a live window
    clear_pause: float = 0.01  # and it has less than this share of the energy before it
    live_shortest: int = 75  # of a live window

    # encode
    silence: float = 1e-5  # samples that stay within this range are not worth encoding
    least_level: float = 0.12  # fainter sound is raised to this, which Whisper hears better
    brightness: float = 10.0  # decibels below its peak, from which a dull voice's spectrum falls
    muffled: float = 20.0  # sound whose middle bands lack so many decibels more is brightened
    most_boost: float = 48.0
    shortest_encoding: int = 100  # the encoder does badly on fewer frames, unless fully padded
    near_silence: int = 10  # of full padding, so many frames are all encoded,
    encoded_stride: int = 24  # and then one in so many
    short: int = 700  # the decoder reads fewer states than this with those of silence after them
    stored_stride: int = 12  # of which it takes one in so many

    # detect
    speech: float = 0.5  # a frame is speech above this probability
    least_speech: int = 4  # with less, the scout says that a passage is without speech
    speech_margin: int = 25  # that is kept around speech, where a long pause is cut off
    restless: float = 3.0  # decibels that speech's level changes in 80 ms, at least
    sure_of_speech: float = 0.1  # Whisper overrules the scout below this no-speech probability
    sure_of_none: float = 0.3  # and above this one, if the scout hears only stray sounds:
    stray_share: float = 0.1  # speech in less than this share of a passage,
    stray_confidence: float = 0.6  # whose words have a mean confidence below this

    # language
    phrase_pause: int = 10  # a language may change at so long a pause
    shortest_phrase: int = 75  # of speech; a shorter one shares the language of its neighbour
    full_evidence: int = 150  # so much speech makes one whole witness of a language
    least_evidence: float = 0.7  # and the shortest phrase makes this share of one
    sure_english: float = 4.0  # above these mean log odds of the scout, Whisper is not asked
    english_weight: float = 0.3  # on those log odds, beside Whisper's
    english_contrast: float = 8.0  # a short phrase shuns a neighbour whose odds differ by more
    sure_language: float = 0.8  # below this probability, a short clip is looked at again
    most_evidence: float = 7.0  # that one witness gives against a language
    change_cost: float = 7.0
    prior_strength: float = 0.2  # on the log of a language's hours; `language_prior.py` fits it
    rivals: int = 3  # languages that a doubtful passage is read in
    rival_margin: float = 3.0  # and how near to the likeliest they are
    text_weight: float = 1.0  # on the score of each reading, beside the evidence

    # guide; these count before `guide_weight`
    enough_context: int = 400  # with so much sound, the decoder knows better than the scout,
    english_trust: float = 0.35  # whose letters then have this share of their weight
    roman_trust: float = 0.4
    foreign_theories: float = 1.7  # on `theories`, where the guide and Whisper are both weaker
    hold: int = 6  # frames that a letter may keep after its own
    wildcard_hold: int = 35  # and a digit, a symbol or a sign of unknown sound
    unexplained_cost: float = 1.0  # of a frame of speech that no letter holds
    boundary_cost: float = 2.5  # of a word that begins where the scout hears none, or the reverse
    opening_weight: float = 7.0  # its beginning is all that can be checked of a digit
    wildcard_cost: float = 0.5  # of each letter that a wildcard stands for
    swallow_cost: float = 35.0  # and of each word
    roman_floor: float = 0.6  # of `guide_floor`: spellings say less of the sound there
    sound_alike: float = 0.1  # the share of a like-sounding letter's probability that counts
    unspoken_cost: float = 3.0  # of a letter in silence, where only speech can be told

    # words
    placing_cost: float = 0.3  # in place of `unexplained_cost`, once the text is known
    placing_blank: float = 0.7  # and a letter that it lacks then costs this share of the floor
    leap_cost: float = 15.0  # of passing over speech that the text lacks,
    leap_share: float = 0.4  # whose frames then cost only this share
    inner_pause_cost: float = 0.8  # of each silent frame within a word
    longest_tail: int = 20  # that a word may last beyond its last letter
    unattended_cost: float = 1.5  # of a frame of speech in no word, where attention gives times
    attention_lead: int = 2  # by which attention runs behind a word's start

    # check
    word_margin: int = 5  # speech so near to a word belongs to it
    bridged_pause: int = 35  # unexplained speech goes on across a pause of up to this
    letter_frames: float = 4.0  # that a letter which the scout hears stands for
    least_retried: int = 15  # of unexplained speech
    least_gap: int = 25  # the same; less is mostly a hesitation or a laugh
    loop_turns: int = 3  # so many turns of one phrase need the scout's word for it
    loop_misfit: float = 2.5  # a letter; a turn that fits worse was not said
    long_loop_misfit: float = 1.0  # the same, for more turns of several words
    contradicted_words: int = 4  # so many in a row
    worst_misfit: float = 6.0  # that fit worse than this, a letter, are read again by themselves
    worst_roman_misfit: float = 3.8
    unheard_share: float = 0.25  # a word with less speech in it than this may be made up
    sure_word: float = -0.25  # unless its tokens' mean log probability is above this
    hopeless_words: int = 5  # so many in a row
    hopeless: float = 0.2  # with a mean confidence below this are no reading at all
    least_confidence: float = 0.5  # the mean over a retry's words; below it they are dropped
    edge_confidence: float = 0.55  # a word below this, beside a gap, is taken into the gap,
    edge_words: int = 4  # and so is one with which so many have a mean below it
    doubtful: float = 0.85  # the mean over a window's words; below it, --recheck reads them

    # retry
    retry_margin: int = 12  # that is heard on each side of a span

    # join
    sentence_pause: int = 60  # before so long a pause, a text's last full stop is believed

    # live
    live_block: int = 5  # steps fall on multiples of this
    live_step: int = 25
    settle_margin: int = 30  # a word that all theories agree on settles so long after its end
    patience: int = 50  # and any other word after so long
    stop_patience: int = 90  # but a full stop is often taken back until then
    closing_pause: int = 25  # before so long a pause, all words settle
    forgetting_pause: int = 100  # and after so long a one, they are no longer heard
    live_context: int = 400  # past this, settled sentences are no longer heard
    longest_live: int = 1100  # that is heard at once
    lag_factor: float = 2.0  # where steps may lengthen, each is so many times its own work
    longest_step: int = 250


TUNING = Tuning()
