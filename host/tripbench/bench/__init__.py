"""The fixture in volts, amperes and seconds, and how a board is hooked up to it."""
