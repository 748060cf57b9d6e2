"""The stack search over Whisper's tokens, guided by a head's letters."""
