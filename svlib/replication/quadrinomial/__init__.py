"""Florescu and Viens (2008), the quadrinomial tree."""
