"""Long alignment with a true, a shortened and a padded text; boundaries beside pocketsphinx's."""

import harness
import numpy as np
from harness import CHAPTERS, DEV, heading, percent, row

from asrstar.corpus.scoring import Errors, align_words
from asrstar.lexicon.dictionary import read_dictionary
from asrstar.pronounce.rules import Rules, learn_rules
from asrstar.settings import defaults

CHANGED = 100  # words
SLACK = 0.011  # seconds; times are whole frames


def chapters() -> None:
    heading(
        "Chapter", "Text", "Words inside their utterance", "Added words left untimed", "Gaps, s"
    )
    for chapter, other in zip(CHAPTERS, CHAPTERS[1:] + CHAPTERS[:1]):
        true = [
            (word, start, end)
            for start, end, text in harness.utterances(chapter)
            for word in text.split()
        ]
        foreign = [
            (word, -1.0, -1.0)
            for word in other.with_suffix(".txt").read_text().split()[200 : 200 + CHANGED]
        ]
        half = len(true) // 2
        texts = {
            "true": true,
            "100 cut": true[:half] + true[half + CHANGED :],
            "100 added": true[:half] + foreign + true[half:],
        }
        for name, words in texts.items():
            script = harness.write_text("script.txt", " ".join(word for word, _, _ in words))
            (result,) = harness.asrstar("align", chapter, script).results()
            pairs = list(zip(result["words"], words, strict=True))
            inside = [
                found["start"] is not None
                and start - SLACK <= found["start"]
                and found["end"] <= end + SLACK
                for found, (_, start, end) in pairs
                if start >= 0
            ]
            untimed = sum(found["start"] is None for found, (_, start, _) in pairs if start < 0)
            gaps = float(sum(gap["end"] - gap["start"] for gap in result["gaps"]))
            row(chapter.stem, name, percent(float(np.mean(inside))), untimed, gaps)


def boundaries() -> None:
    run = harness.decode(DEV, command="align")
    peer = harness.pocketsphinx(harness.recordings_of(DEV), "align", bestpath=False, lm=None)
    ours = {result["id"]: result["words"] for result in run.results()}
    apart = np.array(
        [
            abs(mine[side] - theirs[side])
            for result in peer.results()
            if len(result["words"]) == len(ours[result["id"]])
            for mine, theirs in zip(ours[result["id"]], result["words"])
            if mine["start"] is not None
            for side in ("start", "end")
        ]
    )
    heading(
        "Boundaries",
        "Median apart, ms",
        "Within 20 ms",
        "Within 50 ms",
        "CPU s",
        "pocketsphinx CPU s",
    )
    near = (percent(np.mean(apart < limit)) for limit in (0.0201, 0.0501))
    row(
        len(apart),
        round(1000 * np.median(apart)),
        *near,
        f"{run.cpu:.1f} ({len(ours)} files)",
        f"{peer.cpu:.1f} ({len(peer.results())} files)",
    )


def pronunciations() -> None:
    lexicon = read_dictionary(defaults.dictionary())
    held = {word: lexicon.pop(word) for word in sorted(lexicon)[::25]}
    rules, alignments = Rules(learn_rules(lexicon)), []
    for word, known in held.items():
        guess = list(rules.pronounce(word))
        alignments.append(
            min(
                (align_words(list(said), guess) for said in known),
                key=lambda pairs: Errors.count(pairs).wer,
            )
        )
    heading("Held-out words", "Words wrong", "Phones wrong")
    wrong = float(np.mean([Errors.count(pairs).wer > 0 for pairs in alignments]))
    row(
        len(held),
        percent(wrong),
        percent(Errors.count(pair for pairs in alignments for pair in pairs).wer),
    )


if __name__ == "__main__":
    chapters()
    boundaries()
    pronunciations()
