"""Writing a file so that a failure leaves the earlier one whole."""

import errno
import os
import pickle
import secrets
import shutil
from pathlib import Path
from typing import BinaryIO, TypeAlias

from statsmodels.iolib.openfile import get_file_obj

#: A path, or a file that is open for bytes.
File: TypeAlias = str | os.PathLike[str] | BinaryIO


def pickled(item: object) -> bytes:
    try:
        return pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise pickle.PicklingError(
            f"Nothing was saved: {error}. Your own driver, and your own functions in a formula, "
            "must be picklable and defined at the top level of a module."
        ) from error


def write(content: bytes, file: File) -> None:
    """An open file, a pipe or a device is written to as it is, since it cannot be replaced."""
    # Another library's path that opens itself may be remote, and only look like a local one.
    if isinstance(file, os.PathLike) and not hasattr(file, "open"):
        file = Path(file)
    if isinstance(file, str | Path) and (os.path.isfile(file) or not os.path.exists(file)):
        _replace(Path(os.path.realpath(file)), content)
    else:
        with get_file_obj(file, "wb") as opened:
            opened.write(content)


def _replace(path: Path, content: bytes) -> None:
    """Fill a draft in the same folder, then give it the name in one step."""
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as opened:
            if path.exists():
                shutil.copymode(path, draft)  # first, so that a private fit is never readable
            opened.write(content)
            opened.flush()
            os.fsync(opened.fileno())
        os.replace(draft, path)
    except OSError as error:
        error.filename = str(path)  # the user knows nothing of the draft
        raise
    finally:
        draft.unlink(missing_ok=True)
