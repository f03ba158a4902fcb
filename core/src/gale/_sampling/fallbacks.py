"""The plainest design and allocator, for a program that has only the core installed."""

from gale._arrays import Array
from gale._sampling.allocation import Part, Plan, Step
from gale._sampling.search import Search


class PlainDesign:
    """Random points."""

    def points(self, count: int, search: Search) -> Array:
        return search.spread(search.rng.random((count, search.inputs)))


class PlainAllocator:
    """Only the last level, and the same weight for each part of each output."""

    def weigh(self, step: Step) -> list[Part]:
        last, X = len(step.open) - 1, step.data.fine.X[:1]
        return [
            Part(output, part, level=last, index=index)
            for output, model in step.models().items()
            for index, (part, _) in enumerate(model.parts(X, last))
        ]

    def plan(self, step: Step) -> Plan | None:
        parts = [] if step.starting else self.weigh(step)
        return Plan(len(step.open) - 1, parts) if step.open[-1] else None
