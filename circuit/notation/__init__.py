"""A composed network for a reader: what is biology, what is bookkeeping, and what its symbols mean."""
