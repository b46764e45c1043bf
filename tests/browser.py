"""The explorer's server, and a page of it in Chromium."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def server(folder, *words):
    """Runs `bmvr explore`, and gives its process and the address that it prints."""
    command = [
        sys.executable,
        "-c",
        "from bmvr.simulations.cli import main; main()",
        "explore",
        "--no-browser",
    ]
    with subprocess.Popen([*command, *words], cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, re.search(r"http\S+", process.stdout.readline())[0]
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


@contextmanager
def chromium(width=1280, height=800):
    """An empty page."""
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET) as app,
    ):
        page = app.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(120_000)
        yield page


def press(page, words, within=".bmvr-explorer"):
    page.locator(within).get_by_role("button", name=words, exact=True).click()


def number(page, pattern=r"Presentation ([\d,]+)"):
    """One of those in the line above the plots."""
    return float(re.search(pattern, page.locator(".bmvr-summary").inner_text())[1].replace(",", ""))


def wait_for(page, presentation):
    shown = "document.querySelector('.bmvr-summary')?.textContent.match(/[\\d,]+/)?.[0].replaceAll(',', '')"
    page.wait_for_function(f"Number({shown}) >= {presentation}", polling=100)
