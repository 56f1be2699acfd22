"""Telling control from treatment by their labels."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import ResampleValueError, listing, suggestion
from ..kernels.jit import Array, Ints
from .base import Name

CONTROL, TREATMENT, LEFT_OUT, MISSING = range(4)

_USUAL = [("c", "t"), ("control", "treatment"), ("control", "test"), ("false", "true"), (0, 1), ("0", "1")]


def decode(label: Any) -> Any:
    """`pandas.read_sas` returns text as bytes, and does not say in which encoding."""
    if not isinstance(label, bytes):
        return label
    for encoding in "utf-8", "windows-1252":
        with suppress(UnicodeDecodeError):
            return label.decode(encoding)
    return label.decode("latin-1")


def plain(label: Any) -> Any:
    """A label without its case, surrounding blanks and encoding; None if it is missing or blank."""
    if isinstance(label, str | bytes):
        return decode(label).strip().casefold() or None
    return label.item() if isinstance(label, np.number | np.bool_) else label


def usual_pair(labels: Sequence[Any]) -> tuple[Any, Any] | None:
    """The well-known (control, treatment) that these labels all belong to."""
    cleaned = [plain(label) for label in labels]
    return next((pair for pair in _USUAL if all(label is None or label in pair for label in cleaned)), None)


def first_spellings(labels: Sequence[Any]) -> Ints:
    """Among any number of arms: for each label, the first that means the same arm.

    Blanks and encoding never matter. Case does, since AA and Aa may be two arms, except in well-known labels.
    """
    fold = usual_pair(labels) is not None
    seen: dict[Any, int] = {}
    keys = [
        at
        if not isinstance(label, str | bytes)
        else plain(label)
        if fold or plain(label) == "control"
        else decode(label).strip()
        for at, label in enumerate(labels)
    ]
    return np.array([seen.setdefault(key, at) for at, key in enumerate(keys)], np.int64)


def find_label(labels: Sequence[Any], wanted: Any, argument: str, name: Name, strict: bool = False) -> Array:
    """Which labels are the one the user named. With `strict`, a letter-perfect match shuts out the rest."""
    found = np.array([strict and label == wanted for label in labels], bool)
    if not found.any():
        found = np.array([label is not None and plain(label) == plain(wanted) for label in labels], bool)
    if not found.any() and isinstance(wanted, float):  # the column may be Float32
        found = np.array([label == float(np.float32(wanted)) for label in labels], bool)
    present = [label for label in labels if plain(label) is not None]
    if present and not found.any():
        raise ResampleValueError(
            f"{argument}={wanted!r} is not in column {name!r}.{suggestion(wanted, present)} "
            f"Its labels are {listing(present)}."
        )
    return found


def has_many_treatments(labels: Sequence[Any], name: Name, control: Any) -> bool:
    """Whether two or more arms stand beside the control. Where they do, `assign_roles` needs one named."""
    is_control = find_label(labels, control, "control", name)
    others = [
        plain(label) for label, found in zip(labels, is_control) if not found and plain(label) is not None
    ]
    return any(label != others[0] for label in others)


def assign_roles(labels: Sequence[Any], name: Name, control: Any, treatment: Any) -> Array:
    """The role of each distinct label of the arm column."""
    cleaned = [plain(label) for label in labels]
    roles = np.array([MISSING if label is None else LEFT_OUT for label in cleaned], np.uint8)
    present = [label for label, role in zip(labels, roles) if role != MISSING]
    if control is None and treatment is None:
        if pair := usual_pair(labels):
            return np.array([MISSING if label is None else pair.index(label) for label in cleaned], np.uint8)
        raise ResampleValueError(
            f"Cannot tell control from treatment in column {name!r}, whose labels are {listing(present)}. "
            "Pass control= and, if there are more than two labels, treatment=."
        )
    strict = plain(control) == plain(treatment)
    for role, argument, wanted in (CONTROL, "control", control), (TREATMENT, "treatment", treatment):
        if wanted is not None:
            found = find_label(labels, wanted, argument, name, strict)
            if (roles[found] == CONTROL).any():
                raise ResampleValueError(f"control= and treatment= name the same label, {wanted!r}.")
            roles[found] = role
    if control is None or treatment is None:
        unnamed = "control" if control is None else "treatment"
        others = [label for label, role in zip(cleaned, roles) if role == LEFT_OUT]
        if any(label != others[0] for label in others):
            raise ResampleValueError(
                f"Column {name!r} has more than two labels: {listing(present)}. "
                f"Pass {unnamed}= as well, to take one pair. For many, use compare(), or bootstrap() with "
                'control= and method="monte_carlo".'
            )
        roles[roles == LEFT_OUT] = CONTROL if control is None else TREATMENT
    return roles
