"""Words: dictionaries, text normalisation and pronunciations of unknown words."""
