"""The steps that `read_prices` and `read_chain` share: bytes, cells, numbers and dates."""
