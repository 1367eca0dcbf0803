"""Durable jobs on DBOS, which no other package imports."""
