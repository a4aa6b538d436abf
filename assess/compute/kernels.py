"""Compiling many small array operations as one kernel.

On a CPU, XLA launches each fused group of operations as a kernel of its own. A gradient is hundreds of these,
or thousands in a loop over years, on arrays so small that launching costs more than the arithmetic. XLA can
emit a whole call as one function, as it does for its own tiny loops. It aborts the process if that call
needs its runtime or has an unused argument, so only the operations listed here go in, and all arguments are
read.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import jax
import jax.numpy as jnp
from jax.core import ShapedArray
from jax.experimental.scheduling_groups import xla_metadata_call
from jax.extend import core
from jaxtyping import Array

Atom = core.Var | core.Literal
OfArrays = Callable[..., Sequence[Array]]
"""A function that takes and gives arrays."""

MOST_STEPS = 3000
"""Beyond this, one function takes much longer to compile than its pieces."""
MOST_PRODUCTS = 20_000
"""A matrix product with more multiplications than this is faster in XLA's library."""
_APART = {"scan": 0, "gather": 200, "transpose": 1000}
"""Steps that get a kernel of their own, from this many results. XLA runs a loop's body as many kernels, and
merges the arithmetic before a gather or transpose into it, where it is no longer vectorised."""

_PLAIN = {
    *("abs", "add", "add_any", "and", "convert_element_type", "div", "eq", "exp", "expm1", "ge", "gt"),
    *("integer_pow", "is_finite", "le", "log", "log1p", "logistic", "lt", "max", "min", "mul", "ne", "neg"),
    *("not", "or", "pow", "rsqrt", "select_n", "sign", "sqrt", "square", "stop_gradient", "sub", "tanh"),
    *("broadcast_in_dim", "concatenate", "copy", "iota", "pad", "reshape", "rev", "slice", "split"),
    *("squeeze", "stack", "unstack", "transpose", "dynamic_slice", "dynamic_update_slice", "gather"),
    *("scatter-add", "reduce_max", "reduce_min", "reduce_sum", "dot_general"),
    *("bitcast_convert_type", "floor", "shift_left", "shift_right_arithmetic"),
    *("jit", "closed_call", "custom_jvp_call", "scan"),
}


def array_type(atom: Atom) -> ShapedArray:
    """The shape and dtype of a traced variable."""
    assert isinstance(atom.aval, ShapedArray)
    return atom.aval


def _nested(steps: Sequence[core.JaxprEqn]) -> Iterator[core.JaxprEqn]:
    for step in steps:
        yield step
        for inner in core.jaxprs_in_params(step.params):
            yield from _nested(inner.eqns)


def _is_plain(step: core.JaxprEqn) -> bool:
    if step.primitive.name != "dot_general":
        return step.primitive.name in _PLAIN
    summed = step.params["dimension_numbers"][0][0]
    terms = math.prod(array_type(step.invars[0]).shape[axis] for axis in summed)
    return terms * array_type(step.outvars[0]).size <= MOST_PRODUCTS


def fits_one_kernel(steps: Sequence[core.JaxprEqn]) -> bool:
    """Whether these steps of a traced function can be one kernel. Compile it with `runtime.compiled`."""
    every = list(_nested(steps))
    return jax.default_backend() == "cpu" and len(every) <= MOST_STEPS and all(map(_is_plain, every))


def one_kernel(function: OfArrays) -> OfArrays:
    """`function` as one kernel. Its steps must pass `fits_one_kernel`."""

    def call(*arrays: Array) -> Sequence[Array]:
        def kernel(*filled: Array) -> tuple[Sequence[Array], Array | int]:
            given = iter(filled)
            whole = [next(given) if each.size else jnp.zeros(each.shape, each.dtype) for each in arrays]
            # Reading a number from each argument keeps XLA from finding that one is unused.
            return function(*whole), sum(each[(0,) * each.ndim].astype(float) for each in filled)

        filled = [jnp.asarray(each) for each in arrays if each.size]
        return xla_metadata_call(kernel, xla_cpu_small_call="true", inlineable="false")(*filled)[0]

    return call


def set_apart(step: core.JaxprEqn) -> core.JaxprEqn:
    """A step of a traced function, as a kernel of its own if it is faster so."""
    size = max(array_type(each).size for each in step.outvars) if step.primitive.name in _APART else 0
    if size < _APART.get(step.primitive.name, math.inf) or not fits_one_kernel([step]):
        return step

    def run(*arrays: Array) -> Sequence[Array]:
        found = step.primitive.bind(*arrays, **step.params)
        return found if step.primitive.multiple_results else [found]

    kinds = [array_type(each) for each in step.invars]
    shapes = [jax.ShapeDtypeStruct(kind.shape, kind.dtype, weak_type=kind.weak_type) for kind in kinds]
    (call,) = jax.make_jaxpr(jax.jit(one_kernel(run)))(*shapes).eqns
    return call.replace(invars=step.invars, outvars=step.outvars)
