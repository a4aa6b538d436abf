"""JAX as Baranov needs it: double precision, and compiled code kept between runs."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import equinox as eqx
import jax

jax.config.update("jax_enable_x64", True)
# ArviZ announces its 1.0 release on import; the version is bounded below that.
warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)

if jax.config.values["jax_compilation_cache_dir"] is None:
    _cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "baranov"
    jax.config.update("jax_compilation_cache_dir", str(_cache))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


# Measured on the models in data/: XLA's older CPU emitter compiles them in about 60% of the time and runs
# them as fast, and splitting the many short sums only adds steps.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
}


def _options(**more: Any) -> dict[str, Any] | None:
    return _CPU_OPTIONS | more if jax.default_backend() == "cpu" else None


def jit(function: Callable[..., Any], outermost: bool = False) -> Callable[..., Any]:
    """Compile `function`, tracing its array arguments and holding the rest static.

    Only an `outermost` one, which no compiled code calls, can take the options that compile faster.
    """
    settings: dict[str, Any] = {"compiler_options": _options()} if outermost else {}
    return eqx.filter_jit(function, **settings)


def compiled(function: Callable[..., Any], quickly: bool = False) -> Callable[..., Any]:
    """`jax.jit` for an outermost function of arrays. `quickly` suits one that runs too seldom to optimise."""
    return jax.jit(
        function, compiler_options=_options(xla_backend_optimization_level=0) if quickly else _options()
    )


def cores() -> int:
    """The number of processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
