from .study.comparison import compare as compare
from .study.sweeps import sweep as sweep
