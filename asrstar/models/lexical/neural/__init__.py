"""en-neural: a CTC head for phones and letters on Whisper's frozen encoder."""
