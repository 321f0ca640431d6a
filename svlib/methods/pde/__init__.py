"""The parts from which the two finite-difference methods are built (chapter 16)."""
