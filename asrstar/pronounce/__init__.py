"""Pronunciations for any word: from a dictionary, or else by letter-to-sound rules."""
