"""What the five sources print, beside what recomputing gives."""
