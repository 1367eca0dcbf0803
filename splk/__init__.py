"""Kriging for Python users: files and frames in, maps out."""
