"""Models that are searched through a lexicon, with the papers' searches."""
