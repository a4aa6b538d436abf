"""Analyses for a study to ask for. To add one, subclass `Analysis` in its own module and name it here."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
