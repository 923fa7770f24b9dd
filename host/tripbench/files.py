"""Writing a file so that a crash leaves either the old one or the new one."""

import os
import secrets
from pathlib import Path

from tripbench.errors import InputError


def check_writable(path: Path) -> None:
    """Refuse, before any work is done, a path that `write_text` could not write."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        return
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: {folder} is not a folder")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: no permission to write in {folder}")


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text beside `path`, flush it to the disk, then rename it into place."""
    content = text.encode("utf-8", "replace")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, such as /dev/stdout
            path.write_bytes(content)
            return
        final = path.resolve()
        final.parent.mkdir(parents=True, exist_ok=True)
        beside = final.with_name(f".{secrets.token_hex(8)}.tmp")
        try:
            with beside.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            beside.replace(final)
        finally:
            beside.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
