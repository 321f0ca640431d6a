"""Bundled data sets, readers of users' files, and chain cleaning."""
