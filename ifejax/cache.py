"""A disk cache that spares later runs some work, and on which no result depends.

An entry is named by a hash of all that it was made from, ifejax's own source included, and starts
with a checksum of its contents. One that is missing, damaged or cannot be written is made again.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import io
import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

MAX_BYTES = 2**30  # of one kind of entry; beyond it, those unused for longest are removed
_STAMP = b"ifejax cache 1\n"  # the format's version
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def directory() -> Path | None:
    """The cache's folder, made if need be, or None if the cache is off or cannot be made."""
    chosen = os.environ.get("IFEJAX_CACHE_DIR") or os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if chosen == "off":
        return None
    try:
        if chosen:
            folder = Path(chosen)
        else:
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ifejax"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # private, since it holds programs
    except (OSError, RuntimeError):  # RuntimeError: the user has no home folder
        return None
    return folder


def cached_arrays(
    kind: str, key: Any, make: Callable[[], Mapping[str, np.ndarray]]
) -> dict[str, np.ndarray]:
    """The arrays that `make` returns, from the disk if an earlier run has made them.

    Args:
        kind: the name of the cache's subfolder, such as "cuvette".
        key: all that the arrays depend on: numbers, strings, None and arrays, in nested tuples,
            lists and dictionaries.
        make: computes the arrays, by name.

    Returns:
        NumPy arrays by name.
    """
    folder = directory()
    entry = None if folder is None else folder / kind / entry_name(key)
    content = None if entry is None else read_entry(entry)
    if content is not None:
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            return dict(stored)
    arrays: dict[str, Any] = {name: np.asarray(array) for name, array in make().items()}
    if entry is not None:
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        write_entry(entry, buffer.getvalue())
    return arrays


def entry_name(key: Any) -> str:
    """A file name that changes with the key, with ifejax's source and with its libraries."""
    digest = hashlib.sha256(_code_digest())
    for piece in _key_bytes(key):
        digest.update(len(piece).to_bytes(8))
        digest.update(piece)
    return digest.hexdigest()


def read_entry(entry: Path) -> bytes | None:
    """What `write_entry` stored, or None if it is missing or damaged."""
    try:
        stored = entry.read_bytes()
    except OSError:
        return None
    start = len(_STAMP) + _CHECKSUM_BYTES
    content = stored[start:]
    if stored[:start] != _STAMP + hashlib.sha256(content).digest():
        return None
    with contextlib.suppress(OSError):
        os.utime(entry)  # marks it as used lately
    return content


def write_entry(entry: Path, content: bytes, trimmed: bool = True) -> None:
    """Store bytes under a checksum, in one step. A disk that refuses them is no error.

    If the folder is `trimmed`, its oldest entries may go.
    """
    partial = entry.with_suffix(f".{secrets.token_hex(4)}")
    try:
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        partial.write_bytes(_STAMP + hashlib.sha256(content).digest() + content)
        partial.replace(entry)
        if trimmed:
            _trim(entry.parent)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()


def _trim(folder: Path) -> None:
    entries = {path: path.stat() for path in folder.glob("[0-9a-f]" * 64 + "*")}
    total = 0
    for path in sorted(entries, key=lambda path: entries[path].st_mtime_ns, reverse=True):
        total += entries[path].st_size
        if total > MAX_BYTES:
            path.unlink(missing_ok=True)


def _key_bytes(key: Any) -> Iterator[bytes]:
    """The key in full. An array's `repr` would round its numbers and leave most of them out."""
    if key is None or isinstance(key, str | bytes):
        yield ascii(key).encode()
    elif isinstance(key, Mapping):
        yield from _key_bytes(("mapping", *sorted(key.items())))
    elif isinstance(key, tuple | list):
        yield f"sequence of {len(key)}".encode()
        for item in key:
            yield from _key_bytes(item)
    else:
        array = np.asarray(key)
        if array.dtype.hasobject:
            raise TypeError(f"A {type(key).__name__} cannot be part of a cache key.")
        yield f"{array.dtype.str} {array.shape}".encode()
        yield array.tobytes()


@functools.cache
def _code_digest() -> bytes:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        if path.with_name("__init__.py").exists():  # not an example's script, which a wheel has
            digest.update(path.read_bytes())
    for package in ("jax", "jaxlib", "equinox", "numpy", "numpyro", "optax", "scipy"):
        digest.update(importlib.metadata.version(package).encode())
    return digest.digest()
