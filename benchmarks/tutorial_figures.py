"""Runs the tutorial's commands, and renews the output and the pictures that it shows."""

import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from sdr import load_results
from sdr.report.style import png_bytes

_PROJECT = Path(__file__).parents[1]
PAGE = _PROJECT / "docs" / "tutorial.md"
EXAMPLES = _PROJECT / "examples" / "tutorial"
STEP = re.compile(r"^```console\n\$ v2vbeam (?P<command>.*)\n(?P<shown>(?s:.*?))^```", re.M)
REPORT_FIGURES = {
    "simulation": "Rare bursts: an estimate",
    "highway": "Inter-reception time",
    "rehearsal": "Sum-SNR by angle",
}
"""For each results folder, the figure of its report that the page shows."""

_PLOT = "pair.png"
_CUT = "...\n"


def arguments(command: str, folder: Path) -> list[str]:
    """The words that a shell in ``folder`` would pass."""
    words = []
    for word in shlex.split(command):
        words += sorted(path.name for path in folder.glob(word)) if "*" in word else [word]
    return words


def excerpt(output: str, shown: str) -> str:
    """``output`` as the page has it. Where that ends in three dots, only the first paragraph."""
    text = "".join(f"{line.rstrip()}\n" for line in output.strip().splitlines())
    return text.split("\n\n")[0] + "\n" + _CUT if shown.endswith(_CUT) else text


def _run(step: re.Match[str], folder: Path) -> str:
    command = [sys.executable, "-m", "sdr", *arguments(step["command"], folder)]
    output = subprocess.check_output(command, cwd=folder, encoding="utf-8")
    return f"```console\n$ v2vbeam {step['command']}\n{excerpt(output, step['shown'])}```"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(EXAMPLES, Path(name) / "my-car")
        page = STEP.sub(lambda step: _run(step, folder), PAGE.read_text(encoding="utf-8"))
        pictures = {Path(_PLOT).stem: (folder / _PLOT).read_bytes()}
        for out, title in REPORT_FIGURES.items():
            pictures[out] = png_bytes(load_results(folder / out).figures()[title])
    PAGE.write_text(page, encoding="utf-8")
    for stem, picture in pictures.items():
        # A palette makes the files a third of the size.
        image = Image.open(io.BytesIO(picture)).convert("RGB").quantize(dither=Image.Dither.NONE)
        image.save(PAGE.parent / "images" / f"tutorial_{stem}.png", optimize=True)


if __name__ == "__main__":
    main()
