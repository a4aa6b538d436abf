"""Gathers every law that a stock breaks, so that the first does not hide the others."""

import contextlib
import traceback

import numpy as np


class Verdict:
    def __init__(self, levels):
        self.levels, self.broken, self.name = levels, [], ""

    def __enter__(self):
        return self

    def __exit__(self, kind, error, trace):
        if error is not None:
            error.add_note("\n".join([*self.broken, f"The stock's levels: {self.levels}"]))
        elif self.broken:
            raise AssertionError("\n".join([*self.broken, f"The stock's levels: {self.levels}"]))

    @contextlib.contextmanager
    def law(self, name):
        self.name = name
        try:
            yield
        except Exception:
            self.broken.append(f"{name}: {traceback.format_exc(limit=-4)}")

    def holds(self, what, condition):
        if not np.all(condition):
            self.broken.append(f"{self.name}: it is not true that {what}")

    def equal(self, what, got, want, rtol, atol=0.0):
        """`got` must be `want`, wherever that is defined."""
        got, want = np.broadcast_arrays(np.asarray(got, float), np.asarray(want, float))
        wrong = ~np.isclose(got, want, rtol, atol) & ~np.isnan(want)
        if wrong.any():
            first = tuple(np.argwhere(wrong)[0].tolist())
            self.broken.append(
                f"{self.name}: {what} differs in {wrong.sum()} of {wrong.size} places. "
                f"At {first}, got {got[first]:.10g} and want {want[first]:.10g}"
            )
