"""Answers that have several fields. Each field is a scalar for one query, or an array for many."""

from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Fate(Generic[T]):
    """Where the path x, f(x), f(f(x)), ... of a state x ends up."""

    depth: T
    """The number of steps from x to its cycle."""
    entry: T
    """The first state of that cycle on the path."""
    period: T
    """The length of the cycle."""
    cycle: T
    """The smallest state of the cycle, which identifies it."""
    basin: T
    """The number of states that end in the cycle, including those on it."""


@dataclass(frozen=True)
class Meeting(Generic[T]):
    """Where the paths of two states x and y join."""

    state: T
    """The first state on the path of x that y also reaches."""
    steps_x: T
    """The smallest number of steps from x to `state`."""
    steps_y: T
    """The smallest number of steps from y to `state`."""
    together_at: T | None
    """The smallest t with f^t(x) = f^t(y). It is None, or masked, if there is no such t."""
