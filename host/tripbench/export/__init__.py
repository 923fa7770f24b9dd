"""Stored runs as files for other tools. Each writer streams, so memory stays flat."""
