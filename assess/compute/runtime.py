"""JAX as Baranov needs it: double precision, and compiled code kept between runs."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Iterable
from typing import Any, Literal

import equinox as eqx
import jax
from jax.tree_util import PyTreeDef
from jaxtyping import Array, ArrayLike, PyTree

from assess.compute.caches import cache_home, drop_damaged_entries

jax.config.update("jax_enable_x64", True)
# ArviZ announces its 1.0 release on import; the version is bounded below that.
warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)

if jax.config.values["jax_compilation_cache_dir"] is None:
    _cache = cache_home() / "baranov"
    jax.config.update("jax_compilation_cache_dir", str(_cache))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    drop_damaged_entries(_cache)


# Measured on the studies in data/. The library fusions and split sums that XLA would choose cost more to
# launch than arrays of this size take to compute.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
}
# The older emitter compiles a model in about 60% of the time, and runs it as fast. With it, the last round of
# simplification can drop a transpose that was left unfused, which gives wrong numbers.
_OLDER_EMITTER = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_disable_hlo_passes": "tree_reduction_rewriter,simplification after layout assignment",
}
_BY_WORK: dict[str, dict[str, Any]] = {
    "model": _OLDER_EMITTER | {"xla_backend_optimization_level": 2},
    "once": _OLDER_EMITTER | {"xla_backend_optimization_level": 0},
    "replicates": {"xla_cpu_prefer_vector_width": 512},
}
Work = Literal["model", "once", "replicates"]


def _options(work: Work, platform: str | None = None) -> dict[str, Any] | None:
    return _CPU_OPTIONS | _BY_WORK[work] if (platform or jax.default_backend()) == "cpu" else None


def jit(function: Callable[..., Any], work: Work | None = None) -> Callable[..., Any]:
    """Compile `function`, tracing its array arguments and holding the rest static.

    Only one that no compiled code calls can have XLA tuned for its kind of `work`.
    """
    settings: dict[str, Any] = {"compiler_options": _options(work)} if work else {}
    return eqx.filter_jit(function, **settings)


def jit_once(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jit` for a function that runs so seldom that optimising it would take longer than it saves."""
    return jit(function, "once")


def compiled(
    function: Callable[..., Any], work: Work = "model", platform: str | None = None
) -> Callable[..., Any]:
    """`jax.jit` for a function of arrays that no compiled code calls."""
    return jax.jit(function, compiler_options=_options(work, platform))


@dataclasses.dataclass(frozen=True)
class Skeleton:
    """A pytree without its arrays: all that decides the code it compiles to, but for their shapes."""

    structure: PyTreeDef
    others: tuple[object, ...]

    @classmethod
    def split(cls, tree: PyTree) -> tuple["Skeleton", list[Array]]:
        leaves, structure = jax.tree.flatten(tree)
        others = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
        return cls(structure, others), [leaf for leaf in leaves if eqx.is_array(leaf)]

    def filled(self, arrays: Iterable[ArrayLike]) -> PyTree:
        given = iter(arrays)
        return self.structure.unflatten([next(given) if leaf is None else leaf for leaf in self.others])


def cores() -> int:
    """The number of processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
