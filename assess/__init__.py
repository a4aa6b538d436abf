"""Stock data, assessment models, inference, reference points and diagnostics."""

import lazy_loader

from assess.compute.caches import ensure_cache_home

ensure_cache_home()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
