"""Written text: languages, scripts, subtitles, TextGrids and markup."""
