"""No flag replaces a file of another kind than it writes, and each replaces its own earlier output."""

import os
import zipfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from flowcsp import FormatError, load
from flowcsp.cli import flowcsp as command
from flowcsp.cli.watchdog import Watchdog

WRITERS = {
    "trace": "solve model.wcsp --trace {}",
    "html": "trace run.trace --html {}",
    "json": "trace run.trace --perfetto {}",
    **{kind: f"convert model.wcsp {{}} --to {kind}" for kind in ("cfn", "uai", "fcsp")},
    "wcsp": "generate max-csp 3 2 2 1 -o {} --to wcsp",
}
OTHERS = {
    "notes.txt": "sizes 1 2 3 4\n",
    "index.html": "<!doctype html><title>Home</title>",
    "package.json": '{"name": "x"}',
    "m.wcnf": "h 1 2 3 0\n",
    "m.LG": "MARKOV 1 2 1 1 0 2 0.5 1.5\n",
    "m.evid": "",
}


def run(line):
    result = CliRunner().invoke(command, line.split(), obj=Watchdog(), catch_exceptions=False)
    assert result.exit_code == 0, result.output


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.wcsp").write_text("m 1 2 1 9\n2\n1 0 0 1\n1 3\n")
    run("solve model.wcsp --trace run.trace")


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_of_another_kind_is_kept(kind):
    for name, text in OTHERS.items():
        Path(name).write_text(text)
    for other, line in WRITERS.items():
        run(line.format(f"out.{other}"))
    with zipfile.ZipFile("both.zip", "w") as archive:
        archive.write(f"out.{kind}")
        archive.write("notes.txt")
    for name in [*OTHERS, "both.zip", *(f"out.{other}" for other in WRITERS if other != kind)]:
        before, links = Path(name).read_bytes(), [f"soft-{name}.{kind}"]
        os.symlink(name, links[0])
        if name not in ("m.LG", "m.evid"):  # Only their names tell their kinds.
            os.link(name, hard := f"hard-{name}.{kind}")
            links.append(hard)
        for path in (name, *links):
            with pytest.raises(FormatError, match="will not be written over"):
                run(WRITERS[kind].format(path))
            assert Path(path).read_bytes() == before


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("name", ["out", "out.gz", "out.zip"])
def test_an_empty_file_and_an_earlier_output_are_replaced(kind, name):
    Path(name).touch()
    for _ in range(2):
        os.utime(name, (0, 0))
        run(WRITERS[kind].format(name))
        assert os.stat(name).st_mtime > 0 < os.stat(name).st_size


def test_nothing_is_written_if_one_output_is_refused():
    with pytest.raises(FormatError, match=r"model\.wcsp: will not be written over"):
        run("trace run.trace --html new.html --perfetto model.wcsp")
    assert not Path("new.html").exists()
    assert load("model.wcsp").sizes == [2]
