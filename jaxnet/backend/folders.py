"""Where compiled code is kept."""

import os
from pathlib import Path


def private_folder(folder: Path) -> Path | None:
    """The folder, made if need be. It will hold code, so None if anyone else can write to it."""
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared else folder
