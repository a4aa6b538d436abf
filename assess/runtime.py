"""JAX as Baranov needs it: double precision, and compiled code kept between runs."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import equinox as eqx
import jax

jax.config.update("jax_enable_x64", True)

if jax.config.jax_compilation_cache_dir is None:
    _cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "baranov"
    jax.config.update("jax_compilation_cache_dir", str(_cache))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function`, tracing its array arguments and holding the rest static."""
    return eqx.filter_jit(function)


def cores() -> int:
    """The number of processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
