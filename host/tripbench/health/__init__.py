"""Proving that the fixture works: the self-test, and the contact checks around each run."""
