"""The service: HTTP API, jobs, storage, table reading and the command line."""
