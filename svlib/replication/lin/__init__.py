"""Lin (2002), Option Pricing with Non-Constant Volatility."""
