"""Names that are defined in `custom`."""

from .custom import Arguments, CustomNull, arms_as_arguments

__all__ = ["Arguments", "CustomNull", "arms_as_arguments"]
