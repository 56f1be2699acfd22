"""Opdyke's (2013) SAS macros under their own names, and SAS files."""

from .macros import opdn, opdn_alt, opdy_boot
from .reading import read

__all__ = ["opdn", "opdn_alt", "opdy_boot", "read"]
