"""The README's and the manual's snippets run as they stand, and its lists of names are complete."""

import importlib
import inspect
import operator
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import types
from pathlib import Path

import pytest
from tuned import PORTFOLIO, solve_tuned

import flowcsp
from flowcsp.compilers import METHODS, registry
from flowcsp.graph.protocol import Request
from flowcsp.model.generators import random_max_csp
from flowcsp.tuning import Tuning

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = ["flowcsp", "flowcsp.aio", "flowcsp.diagnosis", "flowcsp.formats", "flowcsp.model.generators"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def section(page, heading):
    return (ROOT / "docs" / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]


def first_column(text):
    """The spans of code in the first column of a text's tables."""
    cells = re.findall(r"^\| (.*?) \|", text, re.MULTILINE)
    return [span for cell in cells for span in re.findall(r"`(.*?)`", cell)]


def run_python(arguments, folder, installed):
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(installed)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def without_times(text):
    return re.sub(r"\b[\d.]+ s\b", "_ s", text)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder for the path that hides the rest of the repository, which an editable install exposes."""
    folder = tmp_path_factory.mktemp("installed")
    for name in ("benchmarks", "diagrams", "examples", "tests"):
        (folder / f"{name}.py").write_text(f"raise ImportError('{name} is not installed with flowcsp')")
    (folder / "sitecustomize.py").write_text(f"import sys; sys.path.insert(1, {str(ROOT)!r})")
    return folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_snippets_and_transcripts(page, tmp_path, installed):
    """A page's Python blocks are one program, where `# prints: TEXT` promises a line of the output.

    Each console block is then a command in the same folder, and all that it prints.
    """
    program = "\n".join(blocks(page, "python"))
    (tmp_path / "snippets.py").write_text(program)
    printed = run_python(["snippets.py"], tmp_path, installed)
    assert set(re.findall(r"# prints: (.*)", program)) <= set(printed.splitlines())
    for transcript in blocks(page, "console"):
        command, _, promised = transcript.removeprefix("$ ").partition("\n")
        printed = run_python(["-m", *shlex.split(command)], tmp_path, installed)
        assert without_times(printed) == without_times(promised)


@pytest.mark.skipif(not shutil.which("make"), reason="needs make and a shell")
def test_the_readmes_commands(tmp_path):
    """`make` would install and start these tests again, so it only says what it would do."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    lines = [line for block in blocks(ROOT / "README.md", "sh") for line in block.splitlines()]
    commands = [
        line.replace("make ", f"make -n -C '{ROOT}' ")
        for line in lines
        if line.startswith(("make", "flowcsp"))
    ]
    assert len(commands) >= 5
    for command in commands:
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True
        )
        assert done.returncode == 0, (command, done.stderr)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted((ROOT / "diagrams").glob("*.md"))], ids=lambda page: str(page.relative_to(ROOT))
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_links_to_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def signature_of(function):
    """Without annotations or `self`."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"]))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_api_reference_is_complete_and_current(name):
    module, listed = importlib.import_module(name), set()
    for entry in first_column(section("api.md", f"`{name}`")):
        path, bracket, rest = entry.partition("(")
        found = operator.attrgetter(path)(module)
        assert not bracket or bracket + rest == signature_of(found), path
        listed.add(path)
    assert set(getattr(module, "__all__", ())) <= listed


def test_every_method_has_a_section():
    assert set(METHODS) <= anchors(ROOT / "docs" / "methods.md")


def test_the_table_of_requests_is_complete():
    requests = {kind.__name__ for kind in Request.__subclasses__() if kind.__module__ == Request.__module__}
    assert set(first_column(section("architecture.md", "Requests"))) == requests


def test_the_table_of_layers_is_the_linters():
    layers = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]
    assert first_column(section("architecture.md", "Layers")) == " | ".join(layers["layers"]).split(" | ")


def test_the_example_engine_needs_only_its_file_and_its_line(monkeypatch):
    page, module = ROOT / "docs" / "contributing.md", types.ModuleType("flowcsp.compilers.plain")
    exec(next(block for block in blocks(page, "python") if "ENGINE =" in block), vars(module))
    (line,) = re.findall(r'^    "plain": (.*),$', page.read_text(), re.MULTILINE)
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(METHODS, "plain", eval(line, vars(registry)))
    problem = random_max_csp(6, 3, 8, 4)
    problem.add_count(problem.matching("*"), [0, 1], at_most=3)
    best = [solution.cost for solution in flowcsp.solve(problem, 5, method="cte")]
    for result in flowcsp.solve(problem, 5, method="plain"), solve_tuned(problem, 5, Tuning(**PORTFOLIO)):
        assert (result.stats["method"], [solution.cost for solution in result]) == ("plain", best)
