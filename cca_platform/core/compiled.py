"""The decorators for numba kernels, with a cache that cannot go stale or crash an import."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_folder(package: Path) -> str | None:
    """A writable folder named after all of a package's source, or None.

    numba checks only a kernel's own file, so it would keep a kernel whose callee in another file had changed.
    """
    source = b"".join(path.read_bytes() for path in sorted(package.glob("*.py")))
    digest = hashlib.sha256(source).hexdigest()
    try:
        root = numba.config.CACHE_DIR or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(root) / "cca-platform" / f"{package.name}-{digest[:16]}"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder)


def kernel(function: Function) -> Function:
    """Compile a function that fills arrays which its caller allocated."""
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or previous
    try:
        return cast(Function, numba.njit(cache=folder is not None, nogil=True)(function))
    finally:
        numba.config.CACHE_DIR = previous


def inlined(function: Function) -> Function:
    """For a function that only kernels call.

    It gets no entry from Python, which would take most of the time of compiling. Inlining lets the compiler drop the
    reference counting that passing a tuple of arrays would cost at each call.
    """
    return cast(Function, register_jitable(forceinline=True)(function))
