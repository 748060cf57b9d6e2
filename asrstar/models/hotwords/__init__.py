"""A user's terms, for any model: each is proposed where the plain reading sounds like it."""
