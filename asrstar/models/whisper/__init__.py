"""Whisper as a `SpeechModel`: its network under the stack search over tokens."""
