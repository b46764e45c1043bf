"""MNIST, Fashion-MNIST, CIFAR-10 and CIFAR-100, read from their official file formats."""

import gzip
import hashlib
import io
import math
import os
import struct
import tarfile
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...circuit.storage.files import cache_folder
from ...circuit.tasks.task import Task
from ...models.core.errors import BMVRWarning, InputError, unknown
from .download import DownloadError, fetch

NAMES = ("mnist", "fashion-mnist", "cifar10", "cifar100")
SPLITS = ("standard", "validation", "paper", "test-only")

_SYSTEM_FOLDER = Path("/usr/share/datasets")
_PAPER_HELD_OUT, _VALIDATION = 50_000, 10_000

_Part = tuple[np.ndarray, np.ndarray]  # bytes as images x pixels, and a label for each image


def load(name: str, split: str = "standard") -> Task:
    """An image data set, with x = pixels / 255 and integer labels.

    Files are looked for under BMVR_DATA, then in /usr/share/datasets, and else downloaded once.

    Args:
        name: one of `NAMES`. CIFAR's pixels run red, green, blue; CIFAR-100 has its fine labels.
        split: "standard"; "validation", which holds out the last 10,000 training images and uses no test
            image; "paper", which learns on the 10,000 test images and holds out the first
            50,000 training images; or "test-only", which holds out nothing and needs no training files.
    """
    if name not in NAMES:
        raise InputError(unknown("image data set", name, NAMES))
    if split not in SPLITS:
        raise InputError(unknown("split", split, SPLITS))
    parts = _SOURCES[name].read(
        {"test-only": ["test"], "validation": ["train"]}.get(split, ["train", "test"])
    )
    if split == "validation":
        ((pixels, labels),), last = parts, -_VALIDATION
        parts = [(pixels[:last], labels[:last]), (pixels[last:], labels[last:])]
    if split == "paper":
        (pixels, labels), test = parts
        parts = [test, (pixels[:_PAPER_HELD_OUT], labels[:_PAPER_HELD_OUT])]
    arrays = [array for pixels, labels in parts for array in (pixels / 255, labels.astype(np.int64))]
    for array in arrays:
        array.flags.writeable = False  # so that the task need not copy it
    return Task(*arrays, name=name, target_type="labels")


@dataclass(frozen=True)
class _Idx:
    """A data set of four IDX files, gzipped or not, in a folder of its own name."""

    name: str
    mirrors: tuple[str, ...]
    md5: dict[str, tuple[str, str]]  # of each file as downloaded, and unzipped
    train: int = 60_000
    test: int = 10_000

    def read(self, parts: list[str]) -> list[_Part]:
        stems = ["train" if part == "train" else "t10k" for part in parts]
        files = [f"{stem}-{kind}-ubyte" for stem in stems for kind in ("images-idx3", "labels-idx1")]
        paths = self._locate(files)
        counts = [getattr(self, part) for part in parts]
        return [
            (self._array(images, (count, 28, 28)).reshape(count, -1), self._array(labels, (count,)))
            for count, images, labels in zip(counts, paths[::2], paths[1::2], strict=True)
        ]

    def _locate(self, files: list[str]) -> list[Path]:
        paths = {file: _find(f"{self.name}/{file}", f"{self.name}/{file}.gz") for file in files}
        for file, path in paths.items():
            if path is None:
                urls = [f"{mirror}{file}.gz" for mirror in self.mirrors]
                try:
                    paths[file] = fetch(urls, f"md5:{self.md5[file][0]}", _cached(self.name, f"{file}.gz"))
                except DownloadError as error:
                    missing = ", ".join(f"{file}.gz" for file in files if paths[file] is None)
                    raise _unavailable(self.name, error, f"{missing} in {_data_folder(self.name)}") from None
        return [path for path in paths.values() if path]

    def _array(self, path: Path, shape: tuple[int, ...]) -> np.ndarray:
        data = _contents(path)
        header = struct.pack(f">{1 + len(shape)}I", 0x800 + len(shape), *shape)
        if not data.startswith(header):
            raise _damaged(path, f"it does not start as an IDX file of bytes with shape {shape}")
        _check_size(path, data, len(header) + math.prod(shape))
        array = np.frombuffer(data, np.uint8, offset=len(header)).reshape(shape)
        if array.ndim == 1 and array.max() > 9:
            raise _damaged(path, f"it holds the label {array.max()}, but labels run from 0 to 9")
        self._check_identity(path, hashlib.md5(data, usedforsecurity=False).hexdigest())
        return array

    def _check_identity(self, path: Path, md5: str) -> None:
        """MNIST's files and Fashion-MNIST's share their names and their structure."""
        file = path.name.removesuffix(".gz")
        if md5 == self.md5[file][1]:
            return
        for other in _SOURCES.values():
            if isinstance(other, _Idx) and md5 == other.md5[file][1]:
                raise InputError(
                    f"{path} belongs to {other.name}, not {self.name}. Move it to the folder {other.name}."
                )
        message = f"{path} differs from the official {self.name} file. Replace it unless that is intended."
        warnings.warn(message, BMVRWarning, stacklevel=2)


@dataclass(frozen=True)
class _Cifar:
    """CIFAR's binary version, as a folder or as the archive that holds that folder."""

    name: str
    url: str
    sha256: str
    folder: str
    files: dict[str, dict[str, int]]  # for each part, its files and how many images each holds
    classes: int
    label_bytes: int  # the last is the label that is used

    def read(self, parts: list[str]) -> list[_Part]:
        files = {file: count for part in parts for file, count in self.files[part].items()}
        width = self.label_bytes + 3 * 32 * 32
        records = {}
        for file, (path, data) in zip(files, self._contents(list(files)), strict=True):
            _check_size(path, data, files[file] * width)
            records[file] = path, np.frombuffer(data, np.uint8).reshape(-1, width)
        return [self._join([records[file] for file in self.files[part]]) for part in parts]

    def _join(self, batches: list[tuple[Path, np.ndarray]]) -> _Part:
        records = np.concatenate([batch for _, batch in batches])
        labels = records[:, self.label_bytes - 1]
        # The format has no header or checksum, but each part has every class equally often.
        each = len(labels) // self.classes
        if np.bincount(labels).tolist() != [each] * self.classes:
            path = batches[0][0] if len(batches) == 1 else batches[0][0].parent
            raise _damaged(path, f"it should hold {each:,} images of each class from 0 to {self.classes - 1}")
        return records[:, self.label_bytes :], labels

    def _contents(self, files: list[str]) -> Iterator[tuple[Path, bytes]]:
        paths = {file: _find(f"{self.folder}/{file}") for file in files}
        if missing := [file for file, path in paths.items() if path is None]:
            return self._unpack(self._archive(missing), files)
        return ((path, _contents(path)) for path in paths.values() if path)

    def _archive(self, missing: list[str]) -> Path:
        archive = self.url.rpartition("/")[2]
        try:
            return _find(archive) or fetch([self.url], f"sha256:{self.sha256}", _cached(archive))
        except DownloadError as error:
            wanted = f"{archive} in {_data_folder()}, or {', '.join(missing)} in {_data_folder(self.folder)}"
            raise _unavailable(self.name, error, wanted) from None

    def _unpack(self, archive: Path, files: list[str]) -> Iterator[tuple[Path, bytes]]:
        # Unzipping it whole checks gzip's CRC, which tarfile alone would never reach.
        try:
            with tarfile.open(fileobj=io.BytesIO(_contents(archive)), mode="r:") as tar:
                members = {os.path.normpath(member.name): member for member in tar if member.isfile()}
                for file in files:
                    member = members.get(str(Path(self.folder, file)))
                    if not (stream := member and tar.extractfile(member)):
                        raise _damaged(archive, f"it lacks {self.folder}/{file} of CIFAR's binary version")
                    yield archive / self.folder / file, stream.read()
        except tarfile.TarError as error:
            raise _damaged(archive, f"it is not a whole tar archive ({error})") from None


def _user_folder() -> Path | None:
    return Path(folder).expanduser() if (folder := os.environ.get("BMVR_DATA")) else None


def _data_folder(*below: str) -> Path:
    return Path(_user_folder() or "$BMVR_DATA", *below)


def _cached(*below: str) -> Path:
    return cache_folder().joinpath("datasets", *below)


def _find(*names: str) -> Path | None:
    paths = (folder / name for folder in (_user_folder(), _SYSTEM_FOLDER) if folder for name in names)
    try:
        return next((path for path in paths if path.is_file()), None)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check BMVR_DATA.") from None


def _contents(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
    # Some browsers unzip a download and keep its name.
    if path.suffix != ".gz" or not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return gzip.decompress(data)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise _damaged(path, f"it cannot be unzipped ({error})") from None


def _check_size(path: Path, data: bytes, size: int) -> None:
    if len(data) != size:
        raise _damaged(path, f"it holds {len(data):,} bytes where {size:,} are expected")


def _damaged(path: Path, fault: str) -> InputError:
    return InputError(
        f"{path} is damaged or the wrong file: {fault}. Replace it, or remove it to download anew."
    )


def _unavailable(name: str, error: DownloadError, wanted: str) -> InputError:
    setting = "" if _user_folder() else "set BMVR_DATA to a folder and "
    return InputError(
        f"{name} was not found and could not be downloaded ({error}). To work offline, {setting}put {wanted}."
    )


_SOURCES: dict[str, _Idx | _Cifar] = {
    source.name: source
    for source in (
        _Idx(
            "mnist",
            (
                "https://ossci-datasets.s3.amazonaws.com/mnist/",
                "https://storage.googleapis.com/cvdf-datasets/mnist/",
            ),
            {
                "train-images-idx3-ubyte": (
                    "f68b3c2dcbeaaa9fbdd348bbdeb94873",
                    "6bbc9ace898e44ae57da46a324031adb",
                ),
                "train-labels-idx1-ubyte": (
                    "d53e105ee54ea40749a09fcbcd1e9432",
                    "a25bea736e30d166cdddb491f175f624",
                ),
                "t10k-images-idx3-ubyte": (
                    "9fb629c4189551a2d022fa330f9573f3",
                    "2646ac647ad5339dbf082846283269ea",
                ),
                "t10k-labels-idx1-ubyte": (
                    "ec29112dd5afa0611ce80d1b7f02629c",
                    "27ae3e4e09519cfbb04c329615203637",
                ),
            },
        ),
        _Idx(
            "fashion-mnist",
            (
                "https://raw.githubusercontent.com/zalandoresearch/fashion-mnist/master/data/fashion/",
                "http://fashion-mnist.s3-website.eu-central-1.amazonaws.com/",
            ),
            {
                "train-images-idx3-ubyte": (
                    "8d4fb7e6c68d591d4c3dfef9ec88bf0d",
                    "f4a8712d7a061bf5bd6d2ca38dc4d50a",
                ),
                "train-labels-idx1-ubyte": (
                    "25c81989df183df01b3e8a0aad5dffbe",
                    "9018921c3c673c538a1fc5bad174d6f9",
                ),
                "t10k-images-idx3-ubyte": (
                    "bef4ecab320f06d8554ea6380940ec79",
                    "8181f5470baa50b63fa0f6fddb340f0a",
                ),
                "t10k-labels-idx1-ubyte": (
                    "bb300cfdad3c16e7a12a480ee83cd310",
                    "15d484375f8d13e6eb1aabb0c3f46965",
                ),
            },
        ),
        _Cifar(
            "cifar10",
            "https://www.cs.toronto.edu/~kriz/cifar-10-binary.tar.gz",
            "c4a38c50a1bc5f3a1c5537f2155ab9d68f9f25eb1ed8d9ddda3db29a59bca1dd",
            "cifar-10-batches-bin",
            {
                "train": {f"data_batch_{i}.bin": 10_000 for i in range(1, 6)},
                "test": {"test_batch.bin": 10_000},
            },
            classes=10,
            label_bytes=1,
        ),
        _Cifar(
            "cifar100",
            "https://www.cs.toronto.edu/~kriz/cifar-100-binary.tar.gz",
            "58a81ae192c23a4be8b1804d68e518ed807d710a4eb253b1f2a199162a40d8ec",
            "cifar-100-binary",
            {"train": {"train.bin": 50_000}, "test": {"test.bin": 10_000}},
            classes=100,
            label_bytes=2,
        ),
    )
}
