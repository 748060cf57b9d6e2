"""Training the CTC head that guides `transcribe`: `asrstar train CORPUS --target ctc-head`."""
