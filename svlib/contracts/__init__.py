"""What is priced, in which market, and what comes back.

Chapter 01 introduces them, and chapters 24 and 25 add to them.
Read `option.py` first.
"""

from svlib.contracts.batch import Batch
from svlib.contracts.curve import Curve
from svlib.contracts.market import Market
from svlib.contracts.option import Option
from svlib.contracts.path_dependence import Average, KnockIn, KnockOut, PathPayoff
from svlib.contracts.results import Greeks, Price

__all__ = [
    "Average",
    "Batch",
    "Curve",
    "Greeks",
    "KnockIn",
    "KnockOut",
    "Market",
    "Option",
    "PathPayoff",
    "Price",
]
