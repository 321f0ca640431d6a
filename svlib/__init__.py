"""Option pricing when volatility is not constant.

The supported names are listed in ``__init__.pyi``. Each is imported on first use, so that
``import svlib`` does not pay for pandas or SciPy until something needs them.

Examples
--------
>>> import svlib as sv
>>> quote = sv.price(sv.BlackScholes(0.2), sv.Option(100, 1.0), sv.Market(100, 0.05))
>>> round(quote.value, 4)
10.4506
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
