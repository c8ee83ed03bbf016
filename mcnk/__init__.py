"""Menu-cost Phillips curves under trend inflation, from price statistics to Dynare.

The chain is ``Moments`` -> ``calibrate`` -> ``pricing_block`` -> ``Model`` -> ``solve``, ``optimal_rule`` or
``export_model``. The names listed in ``__init__.pyi`` and in ``mcnk.plot`` are the public
interface; each loads on first use.
"""

import lazy_loader

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("plot", "__version__")]
