"""The six levels of realism, one in each file, and the parts that they share."""
