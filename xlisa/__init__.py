"""Where and when values cluster in a datacube, and how those clusters evolve.

The public interface is the names in `__all__`, the `.stlisa` accessor and the command line. The
modules beneath are private, and are loaded on first use so that importing stays quick.
"""

import lazy_loader as _lazy_loader
import rioxarray as _rioxarray  # noqa: F401  (results are clipped and reprojected through its accessor)

from xlisa import accessor as _accessor  # noqa: F401
from xlisa import anomalies, patches

# A package's first import binds its name here. That is now done with, so the name can go to the function.
del anomalies, patches

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
