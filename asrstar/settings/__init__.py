"""What a user chooses: options, presets, and one small class of settings for each search."""
