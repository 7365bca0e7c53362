"""From a path to bytes. An archive is told by its first bytes, whatever its name says."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Mapping
from contextlib import nullcontext, suppress
from io import BufferedIOBase, BytesIO
from pathlib import Path
from typing import IO, BinaryIO, NamedTuple

from flowcsp.errors import FormatError
from flowcsp.model.variables import sample

MOST_BYTES = 2**29
"""The largest file after decompression. A few kilobytes of archive can hold more than any memory."""

MOST_LAYERS = 4
"""Of archives within archives. Web servers compress a compressed file again."""

_CHUNK = 2**18
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class Compression(NamedTuple):
    mark: bytes
    """A pattern for how every such archive starts."""
    unpack: Callable[[BinaryIO], BufferedIOBase] | None
    """None for an archive of named members."""
    pack: Callable[[bytes, str], bytes]
    """Takes the text and its file's name."""


def _zipped(text: bytes, name: str) -> bytes:
    with zipfile.ZipFile(packed := BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


COMPRESSIONS: Mapping[str, Compression] = {
    ".gz": Compression(rb"\x1f\x8b", gzip.open, lambda text, _: gzip.compress(text, mtime=0)),
    ".xz": Compression(rb"\xfd7zXZ", lzma.LZMAFile, lambda text, _: lzma.compress(text)),
    ".bz2": Compression(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.BZ2File, lambda text, _: bz2.compress(text)),
    ".zip": Compression(rb"PK(\x03\x04|\x05\x06)", None, _zipped),
    # This format has no signature. Its header is a byte of settings, the dictionary's size and the text's.
    ".lzma": Compression(
        rb"(?s)[\0-\xe0]\0(?!\0{3}).{3}(\xff{8}|.{4}\0{4})\0",
        lzma.LZMAFile,
        lambda text, _: lzma.compress(text, lzma.FORMAT_ALONE),
    ),
}

_UNREAD = {
    "zstd": rb"\x28\xb5\x2f\xfd",
    "7z": rb"7z\xbc\xaf",
    "rar": rb"Rar!\x1a",
    "tar": rb".{257}ustar *\0",
}


def uncompressed(path: Path) -> Path:
    """The name that the file had before it was compressed."""
    while path.suffix.lower() in COMPRESSIONS:
        path = path.with_suffix("")
    return path


def original(path: Path, extensions: Collection[str]) -> Path:
    """The name before compression, and before an editor or a browser put `.txt` after one of `extensions`."""
    bare = path = uncompressed(path)
    while bare.suffix.lower() == ".txt":
        bare = uncompressed(bare.with_suffix(""))
    return bare if bare.suffix.lower() in extensions else path


def read_bytes(path: Path, stream: BinaryIO | None, extensions: Collection[str]) -> tuple[bytes, str]:
    """The unpacked bytes, and the name of the zip member that held them, if any did.

    Of several members, the only one with one of `extensions` is taken.
    """
    if "\0" in str(path):
        raise FormatError(f"{str(path)!r}: not a file's name")
    try:
        with nullcontext(stream) if stream else path.open("rb") as file:
            raw, member = _read_all(path, file), ""
    except OSError as error:
        raise FormatError(f"{path}: cannot be read: {(error.strerror or str(error)).lower()}") from error
    layers = 0
    while kind := next((kind for kind, known in COMPRESSIONS.items() if re.match(known.mark, raw)), None):
        if (layers := layers + 1) > MOST_LAYERS:
            raise FormatError(f"{path}: its archives nest past the limit of {MOST_LAYERS}; unpack it first")
        try:
            if unpack := COMPRESSIONS[kind].unpack:
                raw = _read_all(path, unpack(BytesIO(raw)))
            else:
                raw, member = _unzip(path, raw, extensions)
        except FormatError:
            raise
        except _DAMAGE as error:
            raise FormatError(f"{path}: damaged, or not a {kind} archive: {error}") from error
    for kind, mark in _UNREAD.items():
        if re.match(mark, raw, re.DOTALL):
            raise FormatError(f"{path}: this is a {kind} archive, which is not read; unpack it first")
    return raw, member


def zip_members(path: Path, extensions: Collection[str]) -> list[str]:
    """The members with one of these extensions."""
    return _with_extension(zip_files(path), extensions)


def zip_files(path: Path) -> list[str]:
    """Anything but a sound zip file has none."""
    with suppress(*_DAMAGE):
        if path.is_file():
            with zipfile.ZipFile(path) as archive:
                return _files_in(archive)
    return []


def _unzip(path: Path, raw: bytes, extensions: Collection[str]) -> tuple[bytes, str]:
    with zipfile.ZipFile(BytesIO(raw)) as archive:
        files = _files_in(archive)
        if not (names := _with_extension(files, extensions) or files):
            raise FormatError(f"{path}: the archive holds no file")
        if len(names) > 1:
            cause = f"the archive holds {len(names)} files, {sample(names, 5)}"
            raise FormatError(f"{path}: {cause}; unpack it, and give the one to read")
        if archive.getinfo(names[0]).flag_bits & 1:
            raise FormatError(f"{path}: {names[0]!r} is encrypted; unpack it first")
        with archive.open(names[0]) as file:
            return _read_all(path, file), names[0]


def _files_in(archive: zipfile.ZipFile) -> list[str]:
    """Folders, and the hidden files that macOS adds, do not count."""
    return [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.[^/]*$|__MACOSX/)", name)]


def _with_extension(names: list[str], extensions: Collection[str]) -> list[str]:
    return [name for name in names if original(Path(name), extensions).suffix.lower() in extensions]


def _read_all(path: Path, file: IO[bytes] | BufferedIOBase) -> bytes:
    whole = BytesIO()
    while chunk := file.read(_CHUNK):
        whole.write(chunk)
        if whole.tell() > MOST_BYTES:
            raise FormatError(f"{path}: holds more than the limit of {MOST_BYTES:,} bytes of text")
    return whole.getvalue()
