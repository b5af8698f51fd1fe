"""All of a model's parameters as one free vector x."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from nilometer._checks import floats
from nilometer._jit import Array
from nilometer.errors import ModelError
from nilometer.estimation.constraints import Constraint, Values


class Space:
    """All of a model's parameters: x ↔ values by name, with some held at fixed values."""

    def __init__(
        self, constraints: Mapping[str, Constraint], fixed: Mapping[str, Any] | None = None
    ) -> None:
        self.all = dict(constraints)
        self.fixed = {
            name: floats(value, name).reshape(np.shape(self.all[name].start)).copy()[()]
            for name, value in self._checked(fixed or {}, "fixed").items()
        }
        self.free: dict[str, tuple[Constraint, slice]] = {}
        self.size = 0
        for name, constraint in self.all.items():
            if name not in self.fixed:
                self.free[name] = constraint, slice(self.size, self.size + constraint.size)
                self.size += constraint.size

    def _gathered(self, values: Mapping[str, Any], argument: str) -> Values:
        """With the names that a summary prints, such as ar1 and ar2, put together as their block."""
        found = dict(values)
        for name, constraint in self.all.items():
            if name in found or found.keys() <= self.all.keys() or not np.ndim(constraint.start):
                continue
            labels = constraint.names(name)
            if not found.keys() & labels:
                continue
            usual = zip(labels, constraint.report(constraint.start), strict=True)
            block = constraint.from_report([found.get(label, x) for label, x in usual])
            if block is None:
                continue
            if argument == "fixed" and not found.keys() >= set(labels):
                raise ModelError(f"{', '.join(labels)} can only be fixed all together.")
            found = {key: x for key, x in found.items() if key not in labels} | {name: block}
        return found

    def _checked(self, values: Mapping[str, Any], argument: str) -> Mapping[str, Any]:
        values = self._gathered(values, argument) if values else values
        for name, value in values.items():
            if name not in self.all:
                known = ", ".join(self.names()[:20])
                raise ModelError(f"{argument} names {name!r}, but the parameters are {known}.")
            try:
                self.all[name].unconstrain(value)
            except ModelError as error:
                raise ModelError(f"{argument}[{name!r}]: {error}") from None
        return values

    def values(self, x: Array) -> Values:
        return {name: c.constrain(x[at]) for name, (c, at) in self.free.items()} | self.fixed

    def point(self, values: Mapping[str, Any]) -> Array:
        """The x of these values; a parameter left out is at its start."""
        values = self._checked(values, "start")
        x = np.empty(self.size)
        for name, (constraint, at) in self.free.items():
            x[at] = np.ravel(constraint.unconstrain(values.get(name, constraint.start)))
        return x

    def names(self, only: Iterable[str] | None = None) -> list[str]:
        chosen = self.all if only is None else only
        return [label for name in chosen for label in self.all[name].names(name)]

    def report(self, x: Array) -> Array:
        """Every reported number, in the order of ``names``."""
        values = self.values(x)
        return np.concatenate([[], *(c.report(values[name]) for name, c in self.all.items())])

    def edges(self, x: Array) -> list[tuple[int, float]]:
        return [(at.start + i, to) for c, at in self.free.values() for i, to in c.edges(x[at])]

    def bounded(self, x: Array, held: list[int]) -> list[str]:
        return [
            label
            for name, (c, at) in self.free.items()
            for label in c.bounded(
                name, x[at], [i - at.start for i in held if at.start <= i < at.stop]
            )
        ]
