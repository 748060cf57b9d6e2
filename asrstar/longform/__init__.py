"""A recording of any length as text for people, with any `SpeechModel`. All times are seconds.

cut → encode → detect → decode → check ─ accepted → join
                          ↑        │
                          └ retry ─┴─ still unexplained → gaps
"""
