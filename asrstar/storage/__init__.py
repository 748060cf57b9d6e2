"""Files on disk: text in any encoding, atomic writes, versioned arrays and the cache."""
