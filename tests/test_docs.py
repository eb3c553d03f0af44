"""The examples in the README and the manual run, and their links lead somewhere."""

import importlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from hwconfig import load_rig
from sdr import load_scenario
from sdr.cli.app import app

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/**/*.md"))]


def blocks(page, language):
    found = re.findall(rf"^( *)```{language}\n(.*?)^\1```", page.read_text(), re.M | re.S)
    return [re.sub(rf"^{indent}", "", text, flags=re.M) for indent, text in found]


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_python_examples_run(page, tmp_path, request):
    if page.name in ("lab.md", "emulator.md"):
        request.getfixturevalue("libiio")
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")))
    finished = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stderr


@pages_with("toml")
def test_toml_examples_load(page, tmp_path):
    for text in blocks(page, "toml"):
        path = tmp_path / text.splitlines()[0].removeprefix("# ")
        path.write_text(text)
        for name in re.findall(r'"([\w-]+\.csv)"', text):
            (tmp_path / name).write_text("azimuth_deg,gain_dbi\n0,0\n90,-3\n180,-9\n270,-3\n")
        # Loading a rig touches no network.
        assert (load_rig if "rig" in path.name else load_scenario)(path).version == 1


@pages_with("sh")
def test_shell_examples_use_commands_and_options_that_exist(page):
    commands = typer.main.get_command(app).commands
    for text in blocks(page, "sh"):
        for line in re.findall(r"\bv2vbeam ([a-z][^|>\n]*)", text):
            name, *words = shlex.split(line, comments=True)
            known = {
                at for option in commands[name].params for at in option.opts + option.secondary_opts
            }
            assert {word for word in words if word.startswith("--")} <= known, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", at).replace(" ", "-") for at in headings]


@pytest.mark.parametrize("package", ["dsp", "hwconfig", "sdr"])
def test_every_public_name_loads_and_is_in_the_manual(package):
    module = importlib.import_module(package)
    manual = (PROJECT / "docs" / "python.md").read_text()
    assert sorted(module.__all__) == sorted(dir(module))
    for name in module.__all__:
        assert getattr(module, name).__doc__
        assert re.search(rf"`{name}\b", manual), name
