"""What the service does with its database, with no knowledge of HTTP or DBOS."""
