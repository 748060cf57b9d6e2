"""An acoustic model, a lexicon, a language model and a search, put together as an engine."""
