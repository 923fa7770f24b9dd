"""The tests, written once against the part vocabulary. None names a part."""
