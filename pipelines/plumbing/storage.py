"""Writing files so that they appear whole or not at all."""

import hashlib
import json
import os
import secrets
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

# Windows's "access is denied" and "in use by another process".
_IN_USE = (5, 32)
_PAUSES = (0.05, 0.2, 0.5, 1.0)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a path to fill with a file or folder, which replaces `target` if the block succeeds."""
    target.parent.mkdir(parents=True, exist_ok=True)
    # Not mkdtemp: on Windows, what is made in such a folder stays closed to colleagues.
    scratch = target.parent / f".partial-{secrets.token_hex(4)}"
    scratch.mkdir()
    draft, previous = scratch / "new" / target.name, scratch / "previous"
    draft.parent.mkdir()
    try:
        yield draft
        if draft.is_dir() and target.is_dir():
            move(target, previous)
        move(draft, target)
    finally:
        if previous.exists() and not target.exists():
            move(previous, target)
        _remove_tree(scratch)


def move(source: Path, target: Path) -> None:
    """Rename a file or folder. Its content is on disk before its new name, and both on return.

    It waits a moment if Windows says that the file is in use. A virus scanner or an indexer opens
    each new file there, and an open file cannot be moved.

    Parameters
    ----------
    source, target
        The old and the new path, on one drive. A file at `target` is replaced.
    """
    flush(*source.rglob("*"), source)
    for pause in (*_PAUSES, None):
        try:
            source.replace(target)
            break
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            if pause is None:
                said = "It is read-only, or open in another program. Close it, and try again"
                place = target if target.exists() else source
                raise PermissionError(error.errno, said, str(place)) from None
            time.sleep(pause)
    flush(target.parent)


def flush(*paths: Path) -> None:
    """Wait until these files, and these folders' lists of names, would outlast a power cut.

    Parameters
    ----------
    *paths
        Files and folders.
    """
    for path in paths:
        # Windows flushes only what it can open to write, and some network drives flush no folder.
        with suppress(PermissionError if path.is_file() else OSError):
            descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def write_text(target: Path, text: str) -> None:
    with replacing(target) as draft:
        # The same bytes on every system, since checksums are taken of them.
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_json(target: Path, content: Any) -> None:
    write_text(target, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def sha256(*files: Path) -> str:
    """The SHA-256 of the files' bytes, one after another."""
    digest = hashlib.sha256()
    for file in files:
        with file.open("rb") as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()


def remove_folder(folder: Path) -> None:
    """Whole or not at all, as far as anyone who looks for it can tell."""
    if folder.exists():
        doomed = folder.with_name(f".{folder.name.lstrip('.')}.removed")
        shutil.rmtree(doomed, ignore_errors=True)
        move(folder, doomed)
        _remove_tree(doomed)


def _remove_tree(folder: Path) -> None:
    try:
        shutil.rmtree(folder)
    except PermissionError:
        # Windows deletes no read-only file, and DVC makes those that it links to its cache so.
        for path in folder.rglob("*"):
            if not path.is_symlink():
                path.chmod(path.stat().st_mode | stat.S_IWRITE)
        shutil.rmtree(folder)
