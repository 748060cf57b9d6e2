"""Any file, pipe or array, as a stream of mono samples."""
