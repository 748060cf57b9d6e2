"""Text for people, from a Whisper checkpoint. Every stretch of speech ends in words or in a gap.

cut → encode → detect → attempt → check ─ accepted → join
                           ↑        │
                           └ retry ─┴─ still unexplained → gaps
"""
