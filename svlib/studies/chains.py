"""The forms in which a study accepts its chains."""

from typing import Any

from svlib.estimation.smile.quotes import as_quotes


def unpack_chain(chain: Any, extras: int = 0) -> tuple[Any, ...]:
    """(prices, option, market) from `Quotes`, a chain, or such a tuple with up to `extras` more."""
    if not isinstance(chain, tuple | list):
        quotes = as_quotes(chain)
        return quotes.mid, quotes.option, quotes.market
    if not 3 <= len(chain) <= 3 + extras:
        raise ValueError(
            f"a chain's tuple must be (prices, option, market); got {len(chain)} items"
        )
    return tuple(chain)
