"""Run the command line as ``python -m mcnk``."""

from mcnk.cli import main

if __name__ == "__main__":
    main()
