"""Every attempt at every board, in SQLite or PostgreSQL."""
