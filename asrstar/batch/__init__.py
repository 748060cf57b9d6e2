"""Many recordings: worker processes, clusters, and runs that can be resumed."""
