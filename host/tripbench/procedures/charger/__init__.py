"""Procedures for chargers, written against the vocabulary of `parts.target.Charging`."""
