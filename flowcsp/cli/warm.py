"""`flowcsp warm`."""

import time

import click

from flowcsp.cli.terminal import notice, say
from flowcsp.errors import OptionError
from flowcsp.host.machine import available_cores
from flowcsp.kernels.jit.cache import cache_folder


@click.command()
def warm() -> None:
    """Compile every kernel for this machine, on all cores, so that no later run has to."""
    from flowcsp import warming

    if (cache := cache_folder()) is None:
        raise OptionError(
            "no folder can hold the compiled kernels; set NUMBA_CACHE_DIR to one that can be written"
        )
    began = time.monotonic()
    for number, name in enumerate(warming.warm(available_cores()), 1):
        notice(f"{number} of {len(warming.DRILLS)} ready: {name}")
    say(f"the kernels are in {click.format_filename(cache)}, after {time.monotonic() - began:.0f} s")
