"""Players. `load` makes any of them from a string such as `alphago:sims=400`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
