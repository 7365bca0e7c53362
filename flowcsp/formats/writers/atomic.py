"""Replacing a file so that readers, and a crash, find either all of the old or all of the new."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from flowcsp.errors import FormatError
from flowcsp.formats.common.archives import COMPRESSIONS


def replace_file(path: Path, text: bytes) -> None:
    """A link is followed, and the old file's permissions are kept."""
    if compression := COMPRESSIONS.get(path.suffix.lower()):
        text = compression.pack(text, path.stem)
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not os.path.isfile(target):
        raise FormatError(f"{path}: cannot be written: it is not a regular file")
    draft = target.with_name(f".flowcsp-{os.urandom(8).hex()}")
    try:
        with draft.open("xb") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise FormatError(f"{path}: cannot be written: {(error.strerror or str(error)).lower()}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
