"""Case folding, so that a word is the same in every file that has it."""


def fold(word: str) -> str:
    """The word in lower case and with plain apostrophes: the form in which words are compared."""
    return word.lower().replace("’", "'")
