"""Writing files so that a failure leaves nothing half-written."""

import contextlib
import os
import stat
import sys
import uuid
from collections.abc import Iterable
from pathlib import Path

from pvfmeta._errors import InputError

PathLike = str | os.PathLike[str]
PARTIAL_SUFFIX = ".partial"


def check_writable(path: PathLike, *, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse a path that cannot be written, or that is an input. "-" is standard input."""
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"Cannot write {target}: it is a folder. Give a file name.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {target}: create the folder {target.parent} first.")
        if target.exists():
            if any(_is_same_file(target, source) for source in inputs):
                raise InputError(f"Cannot write {target}: it is the input file. Use another name.")
            if not target.is_file() or not os.access(target, os.W_OK):
                raise InputError(f"Cannot write {target}: it is not a writable file. Use another.")
        # Only an attempt tells: permissions do not show a read-only disk.
        probe = _partial(target.resolve())
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _unwritable(target, error) from None
    return target


def write_atomically(path: PathLike, content: bytes) -> None:
    """Write ``content`` beside ``path``, then move it into place."""
    target = Path(path).resolve()
    partial = _partial(target)
    try:
        with partial.open("wb") as stream:
            _inherit_permissions(target, partial)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(target)
    except OSError as error:
        raise _unwritable(Path(path), error) from None
    finally:
        partial.unlink(missing_ok=True)


def _is_same_file(target: Path, source: PathLike) -> bool:
    try:
        other = os.fstat(sys.stdin.fileno()) if str(source) == "-" else Path(source).stat()
    except (OSError, ValueError, AttributeError):
        return False
    return os.path.samestat(target.stat(), other)


def _inherit_permissions(target: Path, partial: Path) -> None:
    """Before anything is written, so that a private file's successor is never open to others."""
    if target.exists():
        old = target.stat()
        # Only some users and systems may give a file away.
        with contextlib.suppress(OSError, AttributeError):
            os.chown(partial, old.st_uid, old.st_gid)
        partial.chmod(stat.S_IMODE(old.st_mode))


def _partial(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")


def _unwritable(target: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write {target}: {error.strerror}. Choose another place.")
