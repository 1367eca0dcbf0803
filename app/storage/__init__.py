"""All SQL. Plain functions that take a connection; the caller owns the transaction."""
