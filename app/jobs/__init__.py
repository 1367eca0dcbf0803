"""Durable jobs on the queues of DBOS, which no other package imports."""
