"""The explorer's frame rate and its delay after a slider, in Chromium, at default in-vivo on the digits.

With a number of minutes as its argument, it plays for that long and follows the memory instead.
"""

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from browser import chromium, number, press, server, wait_for

# From a key on the slider to the first frame of a presentation that ran with the new value.
_DELAY = """(slider, key) => new Promise((resolve) => {
    const screen = document.querySelector(".bmvr-screen"), before = screen.dataset.changes;
    const began = performance.now();
    setTimeout(resolve, 20000, Infinity);
    const observer = new MutationObserver(() => {
        if (screen.dataset.changes === before) return;
        observer.disconnect();
        requestAnimationFrame(() => resolve((performance.now() - began) / 1000));
    });
    observer.observe(screen, { attributes: true });
    slider.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
})"""


def move_slider(page: Any, count: int) -> float:
    slider = page.locator(".bmvr-tuft-sst_conductance [role=slider]")
    return slider.evaluate(_DELAY, "ArrowLeft" if count % 2 else "ArrowRight")


def cpu_seconds() -> float:
    """Of the server, the kernel, the simulator and the browser together."""
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def speed(page: Any) -> None:
    first, began, used = number(page), time.perf_counter(), cpu_seconds()
    page.wait_for_timeout(30_000)
    print(f"{(number(page) - first) / (time.perf_counter() - began):.1f} frames a second, scoring included")
    print(f"{1000 * (cpu_seconds() - used) / (number(page) - first):.0f} ms of CPU time for each frame")
    delays = []
    for count in range(40):
        delays.append(move_slider(page, count))
        page.wait_for_timeout(400 + 7 * count)
    print(f"From a slider to its effect: median {np.median(delays):.2f} s, longest {max(delays):.2f} s")
    print(f"The load on {os.cpu_count()} cores was {psutil.getloadavg()[0]:.1f}")


def memory(page: Any, server_id: int, minutes: int) -> None:
    """A slider is moved once a minute."""
    for minute in range(1, minutes + 1):
        move_slider(page, minute)
        page.wait_for_timeout(60_000)
        ours = {psutil.Process(server_id), *psutil.Process(server_id).children(recursive=True)}
        pages = [
            p for p in psutil.Process().children(recursive=True) if "--type=renderer" in " ".join(p.cmdline())
        ]
        python, browser = (sum(p.memory_info().rss for p in group) / 1e6 for group in (ours, pages))
        print(
            f"{minute} min, {number(page):.0f} presentations: bmvr {python:.0f} MB, page {browser:.0f} MB",
            flush=True,
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, server(folder) as (process, url), chromium() as page:
        page.goto(url)
        wait_for(page, 6)
        press(page, "Play")
        wait_for(page, 10)
        if sys.argv[1:]:
            memory(page, process.pid, int(sys.argv[1]))
        else:
            speed(page)


if __name__ == "__main__":
    main()
