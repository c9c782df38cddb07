"""`python -m shom`, for when the `shom` command is not on the PATH."""

from shom.cli import main

if __name__ == "__main__":
    main()
