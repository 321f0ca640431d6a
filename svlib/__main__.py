"""`python -m svlib`, for when the `svlib` script is not on the PATH."""

from svlib.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
