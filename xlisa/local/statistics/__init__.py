"""One file for each local statistic: its `STATISTIC`, and the public function of the file's name.

A file whose analysis is more than `Analysis(STATISTIC, panel, options)` also has `repeated(observed, options,
cube)`, which sets it up again from a cube.
"""

import pkgutil

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))
