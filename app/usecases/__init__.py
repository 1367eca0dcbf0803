"""What the service does, with no knowledge of HTTP or DBOS.

`inputs`, `answers`, `grids` and `exports` know no database either, so a command with no server can call them.
"""
