# Amaranth ships no type information. Its enums are the one part of it that the host uses by type.
import enum

class Enum(enum.Enum):  # type: ignore[misc]
    def __init_subclass__(cls, *, shape: int = ...) -> None: ...
