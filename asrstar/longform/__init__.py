"""A recording of any length as text for people, with any `SpeechModel`. All times are seconds.

cut → detect speech → encode → decode → reject ─ paid → join → audit ─ still owed → gaps
                                 ↑        │
                                 └ retry ─┘
"""
