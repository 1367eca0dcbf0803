"""One sparse posterior over the whole field, and predictions from it."""
