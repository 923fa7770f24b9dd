"""Streams a profile through the device under the envelope check."""
