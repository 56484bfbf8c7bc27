"""The one writer of every command's output. It loses no file.

| What is in the way | What becomes of it |
|---|---|
| our own, unedited, from the same source, and no better | replaced |
| any other of our own, unedited | copied to `earlier/`, and then replaced |
| an edited file, or another program's | refused, or with `force` replaced |
| an input of the running command | refused |

A hidden folder beside the outputs has a record of each.
"""

import contextlib
import hashlib
import itertools
import json
import os
import re
import shutil
import time
import uuid
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxnet.errors import InputError
from jaxnet.formats.files import files_in, is_input, make_folder
from jaxnet.wording import listed

_RECORDS, _EARLIER = ".jaxnet", "earlier"
_OUR_OWN = re.compile(
    rb'\{\n "format": "jaxnet-solution/1",\n.*\n "run": \{"seed"'
    rb"|<!doctype html>\n.{0,300}default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    rb"|(\xef\xbb\xbf)?(item,quantity,cost\r\n|input,[^\n]*instance,problem,status,objective,)",
    re.DOTALL,
)
"""How solutions, pages, bills and summaries begin. It knows those that were copied without their
records. As an edit cannot show in those, they are always kept."""
_aside: dict[Path, Path] = {}
"""For each folder, where this process puts its earlier files, so that they stay together."""


class Provenance(NamedTuple):
    kind: str
    """Such as "solution" or "export"."""
    source: str = ""
    """A digest of the input and the settings. With none, no two outputs are of one source."""
    costs: tuple[float, ...] = ()
    """Figures of which less is better."""

    def improves_on(self, earlier: "Provenance") -> bool:
        is_alike = self.source and (self.kind, self.source) == (earlier.kind, earlier.source)
        return bool(is_alike) and all(x <= y for x, y in zip(self.costs, earlier.costs))


def digest(content: Any) -> str:
    """Of bytes, or of any plain value."""
    return hashlib.sha256(content if type(content) is bytes else repr(content).encode()).hexdigest()


def _record_of(file: Path) -> Path:
    return file.parent / _RECORDS / digest(file.name)[:32]


def _recorded(file: Path) -> tuple[str, Provenance] | None:
    try:
        content, kind, source, costs = json.loads(_record_of(file).read_bytes())
        return content, Provenance(kind, source, tuple(map(float, costs)))
    except (OSError, ValueError, TypeError):
        return None


def provenance_of(path: Path) -> Provenance | None:
    """None unless the file is ours and unedited."""
    file = Path(os.path.realpath(path))
    try:
        content = file.read_bytes() if file.is_file() else b""
    except OSError:
        return None
    if recorded := _recorded(file):
        return recorded[1] if recorded[0] == digest(content) else None
    return Provenance("unrecorded") if _OUR_OWN.match(content) else None


def written_as(kind: str, folder: Path) -> list[Path]:
    """The folder's unedited outputs of this kind."""
    files = files_in(folder) if (folder / _RECORDS).is_dir() else []
    ours = [file for file in files if (x := _recorded(file)) and x[1].kind == kind]
    return list(filter(provenance_of, ours))


def _subfolder(folder: Path, name: str) -> Path:
    """Whoever may write in the folder may write in this."""
    with contextlib.suppress(FileExistsError):
        (folder / name).mkdir()
        with contextlib.suppress(OSError):  # not every file system has permissions
            shutil.copymode(folder, folder / name)
    return folder / name


@contextlib.contextmanager
def _alone_in(folder: Path, blamed: Path) -> Iterator[None]:
    """Another run may be writing to the same folder."""
    import filelock

    try:
        with filelock.FileLock(_subfolder(folder, _RECORDS) / "lock", mode=0o666):
            yield
    except OSError as error:
        fault = f"cannot write it ({error.strerror}); choose another place"
        raise InputError(fault, source=str(blamed)) from None


def _refuse_if_not_ours(path: Path, force: bool) -> None:
    if is_input(path):
        raise InputError("it is one of the inputs; write to another place", source=str(path))
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError("it is a folder or a device; give a file's name", source=str(path))
    if os.path.exists(path) and not force and provenance_of(path) is None:
        was_ours = _recorded(Path(os.path.realpath(path)))
        cause = "it was edited after jaxnet wrote it" if was_ours else "jaxnet did not write it"
        cure = "write to another place, or replace it with --force (in Python, force=True)"
        raise InputError(f"{cause}; {cure}", source=str(path))


def require_writable(paths: Iterable[Path], force: bool) -> None:
    """Call it before the work, so that a refusal wastes none and leaves all as it was."""
    for path in paths:
        folder = Path(os.path.realpath(path)).parent
        may_be_busy = os.path.isfile(path) and (folder / _RECORDS).is_dir()
        with _alone_in(folder, path) if may_be_busy else contextlib.nullcontext():
            _refuse_if_not_ours(path, force)


def _copy_aside(file: Path) -> Path:
    folder = _aside.get(file.parent)
    if folder is None or not folder.is_dir() or (folder / file.name).exists():
        earlier, now = _subfolder(file.parent, _EARLIER), time.strftime("%Y-%m-%d_%H%M%S")
        names = itertools.chain([now], (f"{now}-{count}" for count in itertools.count(2)))
        name = next(name for name in names if not (earlier / name).exists())
        folder = _aside[file.parent] = _subfolder(earlier, name)
    shutil.copy2(file, folder)
    return folder


def _replace(file: Path, content: bytes) -> None:
    """Whole or not at all, and with the owner and permissions that the file had."""
    draft = file.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.touch(exist_ok=False)
        if before := file.stat() if file.exists() else None:
            with contextlib.suppress(OSError, AttributeError):
                os.chown(draft, -1, before.st_gid)
                os.chown(draft, before.st_uid, -1)
        # Opened first, since the permissions may forbid writing.
        with draft.open("wb") as opened:
            if before:
                with contextlib.suppress(OSError):
                    shutil.copymode(file, draft)
            opened.write(content)
        if before and before.st_nlink > 1:  # a new file would part it from its other names
            shutil.copyfile(draft, file)
        else:
            draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def write_files(
    files: Mapping[Path, str | bytes],
    provenance: Provenance,
    force: bool = False,
    outdated: Iterable[Path] = (),
) -> None:
    """Raises InputError if a file is in the way, and warns of each that it keeps elsewhere.

    Args:
        files: the content for each path.
        provenance: what they were made from.
        force: whether to replace files that are not ours.
        outdated: files that would no longer be true beside these. Our own are moved aside.
    """
    require_writable(files, force)
    kept: dict[Path, list[str]] = defaultdict(list)
    for path, given in files.items():
        content = given.encode(errors="replace") if isinstance(given, str) else given
        file = Path(os.path.realpath(path))
        make_folder(path.parent)
        with _alone_in(file.parent, path):
            _refuse_if_not_ours(path, force)
            earlier = provenance_of(file) if file.exists() else None
            if earlier and not provenance.improves_on(earlier) and file.read_bytes() != content:
                kept[_copy_aside(file)].append(path.name)
            _replace(file, content)
            _replace(_record_of(file), json.dumps([digest(content), *provenance]).encode())
    for path in outdated:
        if path not in files and os.path.isfile(path) and not is_input(path):
            file = Path(os.path.realpath(path))
            with _alone_in(file.parent, path):
                if file.exists() and provenance_of(file):
                    kept[_copy_aside(file)].append(path.name)
                    file.unlink()
                    _record_of(file).unlink(missing_ok=True)
    for folder, names in kept.items():
        shown = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
        warnings.warn(f"the earlier {listed(names)}: moved to {shown}", stacklevel=3)
