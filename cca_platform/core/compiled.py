"""Provides the decorators that compile functions with numba.

Compiled code is cached on disk. The cache is never stale, and an unwritable cache folder does not break an import.
"""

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
    """Return a writable folder for a package's compiled numba code, or None if no such folder can be made.

    The folder's name holds a hash of all the package's source files. numba itself checks only the file of the compiled
    function, so it would keep stale code after a change to a called function in another file.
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
    """Decorate a function so that numba compiles it, caches it on disk and runs it without the GIL.

    By convention, such a function (a kernel) fills arrays that its Python caller has allocated.
    """
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or previous
    try:
        return cast(Function, numba.njit(cache=folder is not None, nogil=True)(function))
    finally:
        numba.config.CACHE_DIR = previous


def inlined(function: Function) -> Function:
    """Decorate a helper function so that numba inlines it into the compiled functions that call it.

    The helper gets no compiled entry point for Python, which would take most of the compile time. Inlining also lets
    the compiler drop the reference counting that passing a tuple of arrays would cost at each call.
    """
    return cast(Function, register_jitable(forceinline=True)(function))
