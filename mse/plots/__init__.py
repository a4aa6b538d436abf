"""Plots of a closed loop. Each takes `ax=None`, returns the axes that it drew on, and labels its units.

They show the weighted reference models unless `operating_model` names one.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
