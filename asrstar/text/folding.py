"""Case folding, so that a word is the same in every file that has it."""


def fold(word: str) -> str:
    """The word in lower case and with plain apostrophes: the form in which words are compared."""
    return word.lower().replace("’", "'")


class FoldedNumbers(dict[str, int]):
    """Numbers words as they are looked up. Spellings that fold alike share a number."""

    def __init__(self) -> None:
        super().__init__()
        self.folded: dict[str, int] = {}  # in the order of the numbers

    def __missing__(self, word: str) -> int:
        number = self[word] = self.folded.setdefault(fold(word), len(self.folded))
        return number
