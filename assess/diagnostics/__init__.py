"""Checks on a fitted model. Each returns a `Diagnostic`: a table, verdicts with their rules, and a plot."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
