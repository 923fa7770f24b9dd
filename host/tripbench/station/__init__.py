"""The operator's station and the engineer's pages."""
