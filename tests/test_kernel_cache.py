"""The cache of compiled kernels, on a scratch package that has the real cache and two tiny kernels."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from flowcsp.kernels import jit

CALLER = """
from flowcsp.kernels.jit import allocating
from flowcsp.kernels.deep.callee import shifted

@allocating
def caller(x):
    return 2 * shifted(x)
"""
CALLEE = """
from flowcsp.kernels.jit import internal
from flowcsp.kernels.deep.constants import SHIFT

@internal
def shifted(x):
    return x + SHIFT
"""
PROGRAM = """
import json
from flowcsp.kernels.caller import caller
{before}
print(json.dumps([[caller(x) for x in {arguments}], sum(caller.stats.cache_misses.values())]))
"""


class Scratch:
    def __init__(self, root):
        self.root, self.kernels = root, root / "flowcsp" / "kernels"
        for folder in ("jit", "deep"):
            (self.kernels / folder).mkdir(parents=True)
        for path in Path(jit.__file__).parent.glob("*.py"):
            shutil.copy(path, self.kernels / "jit")
        sources = {"caller": CALLER, "deep/callee": CALLEE, "deep/constants": "SHIFT = 1"}
        for name, source in {"../__init__": "", "__init__": "", **sources}.items():
            (self.kernels / f"{name}.py").write_text(source)

    def start(self, arguments=(10,), before="", **variables):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        command = [sys.executable, "-B", "-c", PROGRAM.format(arguments=arguments, before=before)]
        return subprocess.Popen(command, cwd=self.root, env=inherited | variables, stdout=subprocess.PIPE)

    def run(self, *arguments, **keywords):
        """The kernel's answers, and how many signatures had to be compiled."""
        return outcome(self.start(*arguments, **keywords))

    def edit(self, name, old, new):
        """The file keeps its size and its time, as it may in a wheel."""
        path = self.kernels / name
        before = path.stat()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def files(self, pattern="*"):
        return sorted((self.kernels / "jit" / "__pycache__").glob(pattern))


def outcome(process):
    output, _ = process.communicate(timeout=300)
    assert process.returncode == 0
    return tuple(json.loads(output))


@pytest.fixture
def scratch(tmp_path):
    return Scratch(tmp_path)


def test_a_change_to_a_callee_or_a_constant_is_noticed_and_old_files_go(scratch):
    assert scratch.run() == ([22], 1)
    assert scratch.run() == ([22], 0)
    scratch.files()[0].with_name("old.caller-5.py311.nbi").touch()
    scratch.edit("deep/callee.py", "x + SHIFT", "x - SHIFT")
    assert scratch.run() == ([18], 1)
    scratch.edit("deep/constants.py", "1", "3")
    assert scratch.run() == ([14], 1)
    assert len(scratch.files()) == 2


def test_a_process_that_outlives_an_upgrade_does_not_store_old_code(scratch):
    upgrade = "open('flowcsp/kernels/deep/constants.py', 'w').write('SHIFT = 5')"
    assert scratch.run(before=upgrade) == ([22], 1)
    assert scratch.run() == ([30], 1)


def test_kernels_with_and_without_bounds_checks_are_kept_apart(scratch):
    assert [scratch.run(NUMBA_BOUNDSCHECK=on)[1] for on in "0101"] == [1, 1, 0, 0]


def test_processes_that_compile_at_once_keep_their_signatures_apart(scratch):
    processes = [scratch.start([10]), scratch.start([0.25])]
    assert list(map(outcome, processes)) == [([22], 1), ([2.5], 1)]
    assert scratch.run([0.25, 10]) == ([2.5, 22], 0)


def test_named_tuples_of_one_name_are_kept_apart(scratch):
    scratch.edit("deep/callee.py", "x + SHIFT", "x.a")
    define = "import collections; Pair = collections.namedtuple('Pair', '{}')"
    assert scratch.run("[Pair(1, 2)]", define.format("a b")) == ([2], 1)
    assert scratch.run("[Pair(1, 2)]", define.format("b a")) == ([4], 1)


def flipped(content):
    """One bit in the machine code, which leaves the pickle sound."""
    at = content.find(b"\x7fELF") + 80 if b"\x7fELF" in content else len(content) // 4
    return content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :]


def test_damaged_files_are_compiled_again_and_replaced(scratch):
    arguments = [10, 0.25, True]
    answers, _ = scratch.run(arguments)
    callers, callees = scratch.files("caller.*"), scratch.files("shifted.*")
    damages = [lambda content: content[: len(content) // 2], flipped, lambda _: callees[0].read_bytes()]
    damages += [lambda _: b"", lambda _: b"garbage" * 99, flipped]
    for path, damage in zip(callers + callees, damages, strict=True):
        path.write_bytes(damage(path.read_bytes()))
    assert scratch.run(arguments) == (answers, 3)
    assert scratch.run(arguments) == (answers, 0)


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_only_compiles(scratch):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert scratch.run(before=full) == ([22], 1)
    assert scratch.files() == []


def test_with_no_folder_to_write_to_it_only_compiles(scratch):
    blocker = scratch.kernels / "jit" / "__pycache__"
    blocker.touch()
    assert scratch.run(HOME=str(blocker), XDG_CACHE_HOME=str(blocker)) == ([22], 1)
