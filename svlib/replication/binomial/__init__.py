"""Florescu and Viens (received 2004), the binomial tree."""
