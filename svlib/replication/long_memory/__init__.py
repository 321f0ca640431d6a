"""Chronopoulou and Viens (2012), long-memory stochastic volatility."""
