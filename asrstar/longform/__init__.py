"""A recording of any length as text for people, with any `SpeechModel`. All times are seconds.

cut → encode → detect → decode → reject ─ paid → join → audit ─ still owed → gaps
                          ↑        │
                          └ retry ─┘
"""
