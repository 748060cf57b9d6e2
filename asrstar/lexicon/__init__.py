"""Words: pronouncing dictionaries, text normalisation, and transcripts as spoken words."""
