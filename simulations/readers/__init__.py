"""Read files as tables, arrays and recordings. `datasets` makes tasks of them."""
