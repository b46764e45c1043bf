"""Download a file once, with a checksum and a progress bar."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn


class DownloadError(OSError):
    """No address gave the right file. The message says what went wrong at each."""


class _Bar:
    """A Rich progress bar with the interface of tqdm's, which pooch expects."""

    def __init__(self, progress: Progress, name: str) -> None:
        self.progress = progress
        self.task = progress.add_task(name, total=None)
        self.total = 0

    def update(self, size: int) -> None:
        self.progress.start()
        self.progress.update(self.task, total=self.total or None, advance=size)

    def reset(self) -> None:
        self.progress.reset(self.task)

    def close(self) -> None:
        self.progress.stop()


def fetch(urls: Sequence[str], checksum: str, path: Path) -> Path:
    """Make `path` hold the file with that checksum ("md5:..." or "sha256:..."), trying each URL."""
    import pooch  # slow to import, and seldom needed

    faults = []
    for url in urls:
        columns = "{task.description}", BarColumn(), DownloadColumn(), TimeRemainingColumn()
        console = Console(stderr=True, force_jupyter=False)  # there it would ask for ipywidgets
        bar: Any = _Bar(Progress(*columns, console=console, redirect_stdout=False), path.name)
        downloader: Any = pooch.HTTPDownloader(progressbar=bar, chunk_size=1 << 16, timeout=30)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            pooch.retrieve(url, checksum, path.name, path.parent, downloader=downloader)
        except OSError as error:
            faults.append(f"{url}: {_reason(error)}")
        except ValueError:
            faults.append(f"{url}: the file has the wrong checksum and was discarded")
        else:
            return path
        finally:
            if bar.progress.live.is_started:
                bar.close()
    raise DownloadError("; ".join(faults))


def _reason(error: OSError) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code} {response.reason}"
    if error.strerror:  # set by the file system, but not by the HTTP client
        return f"cannot write to the cache ({error.strerror}; BMVR_CACHE chooses another folder)"
    return f"the connection failed ({type(error).__name__})"
