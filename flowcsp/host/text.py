"""Figures and names as people read and write them."""

import math
import re

from flowcsp.errors import OptionError

UNITS = "KMGT"


def figure(count: int) -> str:
    """A count in full, or as a power of ten where the digits would not help."""
    return f"{count:,}" if count < 10**12 else f"10^{math.log10(count):.1f}"


def size_of(count: int) -> str:
    if count < 1024 or count >= 1024**5:
        return f"{figure(count)} bytes"
    power = (count.bit_length() - 1) // 10
    return f"{count / 1024**power:.1f} {UNITS[power - 1]}iB"


def bytes_in(size: str | float) -> int:
    """A number of bytes, or a size such as "4G" or "512 MiB". Every unit is a power of 1024."""
    written = re.fullmatch(r"\s*(\d{1,30}\.?\d*|\.\d+)\s*(?:([KMGT])I?)?B?\s*", str(size).upper())
    if not written or (count := int(float(written[1]) * 1024 ** f" {UNITS}".index(written[2] or " "))) < 1:
        raise OptionError(f"memory is a positive size such as 4G or 512M, not {size!r}")
    return count


def printable(text: str) -> str:
    """Text from a model, with whatever a terminal would act on spelt out."""
    if text.isprintable():
        return text
    return "".join(envelope if envelope.isprintable() else repr(envelope)[1:-1] for envelope in text)
