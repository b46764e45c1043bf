"""The six levels of realism."""
