from .loading import load as load
from .loading import presets as presets
