"""The tuned numbers of Whisper's family. Those that a user would turn are in `configs/`."""

from dataclasses import dataclass

Frames = int  # of the encoder, 20 ms each
Nats = float
Decibels = float
Seconds = float


@dataclass(frozen=True)
class Tuning:
    """The fields are grouped by the module that uses them."""

    # conditioning
    least_level: float = 0.12  # of full scale; fainter sound is raised to this RMS level
    brightness: Decibels = 10.0  # below its peak, from where a dull voice's spectrum falls
    muffled: Decibels = 20.0  # sound whose middle bands are so much weaker than that is brightened
    most_boost: Decibels = 48.0  # by which a band is raised

    # thinning
    shortest_thin: Frames = 600  # less sound has too little context to make up for merged frames
    least_contrast: Decibels = 20.0  # speech with less is noisy or muffled, and gets `hard_share`
    foreign_hardness: float = 0.67  # of the way from `frame_share` to `hard_share`, outside English
    sure_of_no_speech: float = 0.1  # the detector's probability, below which sound may be sampled
    speech_margin: Frames = 10  # on each side of any other sound, which is never sampled
    hard_speech_margin: Frames = 50  # in its place, for short, noisy or muffled speech
    least_missed_speech: Frames = 4  # if the CTC head hears so much in sampled sound, none is
    pause_share: float = 0.6  # of `frame_share`, for the other frames that are not speech

    # encoding
    shortest_encoding: Frames = 100  # the encoder does badly on fewer, unless they are fully padded
    near_silence: Frames = 10  # the first frames of full padding, which are all encoded
    encoded_stride: Frames = 24  # of the rest of full padding, one frame in so many is encoded
    short_window: Frames = 700  # the decoder gets stored states of silence after fewer than this
    stored_stride: Frames = 12  # of those stored states, it gets one in so many
    letter_length: Frames = 4  # the speech that one recognised letter stands for

    # language
    phrase_margin: Frames = 5  # of states on each side of a phrase, which its language pass sees
    sure_english: Nats = 4.0  # above these mean log odds of the CTC head, the decoder is not asked
    sure_english_speech: Seconds = 1.5  # the least speech for which the CTC head may decide alone
    english_weight: float = 0.3  # on the CTC head's log odds of English, beside the decoder's
    english_contrast: Nats = 8.0  # spans whose log odds of English differ by more are not merged
    sure_language: float = 0.8  # below this probability, a short clip gets a second, padded pass

    # guides; their costs are multiplied by `guide_weight`
    enough_context: Frames = 400  # with so much sound, the decoder knows better than the CTC head
    english_trust: float = 0.35  # the weight of English letters, given enough context
    roman_trust: float = 0.4  # the weight of romanised letters, given enough context
    splice_trust: float = 1.8  # the weight of letters where a few words are scored again
    foreign_theories: float = 1.7  # on `theories` outside English, where both networks are weaker
    hold: Frames = 6  # that a letter may keep after its own
    wildcard_hold: Frames = 35  # that a digit, a symbol or a sign of unknown sound may keep
    unexplained_cost: Nats = 1.0  # of a frame of speech that no letter holds
    boundary_cost: Nats = 2.5  # of a word boundary that only the text or only the CTC head has
    word_start_weight: float = 7.0  # on a word's first letter, which is all that a digit can show
    wildcard_cost: Nats = 0.5  # of each letter that a wildcard stands for
    swallow_cost: Nats = 35.0  # of each word that begins within a wildcard
    digit_cost: Nats = 8.0  # of each digit of a number that is said in none of its known ways
    doubtful_number: Nats = 25.0  # of alignment cost, above which a number gets rivals
    roman_floor_share: float = 0.6  # of `guide_floor`, as romanised spelling says less of the sound
    sound_alike_share: float = 0.1  # of a like-sounding letter's probability, which counts too
    unspoken_cost: Nats = 3.0  # of a letter in silence, for the guide that has no letters

    # word times
    placing_cost: Nats = 0.3  # in place of `unexplained_cost`, once the text is known
    placing_blank_share: float = 0.7  # of the floor, for a letter that the known text lacks
    leap_cost: Nats = 15.0  # of passing over speech that the text lacks
    leap_share: float = 0.4  # of their usual cost, for the frames that are passed over so
    inner_pause_cost: Nats = 0.8  # of each silent frame within a word
    longest_tail: Frames = 20  # that a word may last beyond its last letter
    unattended_cost: Nats = 1.5  # of a frame of speech in no word, where attention gives the times
    attention_lead: Frames = 2  # by which attention runs behind a word's start
    english_cost_limit: Nats = 6.0  # a letter; a higher alignment cost contradicts English words
    roman_cost_limit: Nats = 3.8  # a letter; a higher alignment cost contradicts romanised words


TUNING = Tuning()
