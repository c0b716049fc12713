"""The folders and imports. import-linter holds the layers; see pyproject.toml."""

import ast
import graphlib
import subprocess
import tomllib
from collections import Counter
from pathlib import Path

import pytest
from conftest import ROOT

PACKAGES = [path.parent for path in ROOT.glob("*/__init__.py")]
MODULES = {
    ".".join(("kosumi", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
        ".__init__"
    ): path
    for package in PACKAGES
    for path in package.rglob("*.py")
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in MODULES else node.module


def test_no_import_leads_in_a_circle_however_late_it_is():
    graph = {name: set(imported(path)) & MODULES.keys() for name, path in MODULES.items()}
    assert sum(map(len, graph.values())) > 300
    graphlib.TopologicalSorter(graph).prepare()


def test_no_folder_holds_more_than_16_files():
    listed = subprocess.run(["git", "ls-files"], cwd=ROOT, capture_output=True, text=True)
    if listed.returncode:
        pytest.skip("needs a git checkout")
    counts = Counter(Path(name).parent for name in listed.stdout.splitlines())
    assert counts and {folder: n for folder, n in counts.items() if n > 16} == {}


def test_wheels_are_declared_only_for_systems_with_signals_and_process_groups():
    wheels = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["cibuildwheel"]["build"]
    assert "linux" in wheels and "*" not in wheels and "win" not in wheels
