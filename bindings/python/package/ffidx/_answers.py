"""Answers that have several parts. Each part is a number for scalars and an array for arrays."""

from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Fate(Generic[T]):
    """Where a state ends up."""

    depth: T
    """Steps to its cycle."""
    entry: T
    """The first state that it meets there."""
    period: T
    """The length of the cycle."""
    cycle: T
    """The least state of the cycle."""
    basin: T
    """How many states end in that cycle, its own included."""


@dataclass(frozen=True)
class Meeting(Generic[T]):
    """Where the ways of two states join."""

    state: T
    """The first state on x's way that y also reaches."""
    steps_x: T
    """The least steps from x to it."""
    steps_y: T
    """The least steps from y to it."""
    together_at: T | None
    """The least t with f^t(x) = f^t(y); None, or masked, if they circle out of step."""
