"""The version of mcnk."""

__version__ = "0.1.0"
