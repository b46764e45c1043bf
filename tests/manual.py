"""The manual's pages, and the code in them."""

import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def run(page):
    """Run a page's Python as one script, and return the names that it defines.

    Experiment files whose first line is their name are saved first.
    """
    for file in blocks(page, "toml"):
        if name := re.match(r"# (\w+\.toml)\n", file):
            Path(name[1]).write_text(file, encoding="utf-8")
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    return names
