"""Write an exported file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ...circuit.storage.files import atomic_write, check_writable

PathLike = str | os.PathLike[str]


@contextmanager
def new_file(path: PathLike, overwrite: bool) -> Iterator[BinaryIO]:
    path = Path(path)
    check_writable(path, overwrite)
    with atomic_write(path, overwrite) as partial, partial.open("wb") as stream:
        yield stream
