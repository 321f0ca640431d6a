"""The lecture notes, Option Pricing under Non-Constant Volatility."""
