"""Makes any text safe to show as one line of text."""

import unicodedata


def printable(text: str, encoding: str = "utf-8") -> str:
    """Line breaks become spaces. Controls, and what `encoding` lacks, become visible escapes."""
    if not text.isprintable():
        text = "".join(map(_visible, text))
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _visible(character: str) -> str:
    if character in "\t\r\n" or unicodedata.category(character) == "Zs":
        return " "
    return character if character.isprintable() else ascii(character)[1:-1]
