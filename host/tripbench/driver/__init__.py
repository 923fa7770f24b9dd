"""Talks to the core. It gets a pyserial port and cannot tell what is behind it."""
