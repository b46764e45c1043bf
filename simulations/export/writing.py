"""Write an exported file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ...circuit.storage.files import atomic_write, check_writable
from ...models.core.errors import SimulationError

PathLike = str | os.PathLike[str]


@contextmanager
def new_file(path: PathLike, overwrite: bool) -> Iterator[BinaryIO]:
    path = Path(path)
    check_writable(path, overwrite)
    try:
        with atomic_write(path, overwrite) as partial, partial.open("wb") as stream:
            yield stream
    except OSError as error:
        raise SimulationError(f"Could not write {path}: {error.strerror}. Save it elsewhere.") from None
