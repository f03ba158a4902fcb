"""What has changed in a model, in words."""

from collections.abc import Sequence

import attrs

_MOST_NAMED = 6


@attrs.frozen
class Changes:
    """Clauses on the `model` and the `units`, and the outputs that are `unread`."""

    model: list[str]
    units: list[str]
    unread: list[str]

    def clauses(self) -> list[str]:
        reading = [f"{name} is read in another way" for name in self.unread]
        return [*self.model, *self.units, *reading]

    def caveat(self) -> str:
        return f"The model has changed since the stored runs: {listed(self.clauses())}."

    def refusal(self) -> str:
        lines = [f"{self.caveat()} Their results may not hold. Undo that, or else:"]
        if self.model or self.units:
            unconverted = " No number is converted to another unit." * bool(self.units)
            lines.append(f"  gale accept             keeps them, if they still hold.{unconverted}")
            lines.append(
                "  gale accept --withdraw  starts anew for good; they stay on record only."
            )
            if any(clause.startswith("the parameter") for clause in self.model):
                lines.append(
                    "To keep them and learn its effect, make the parameter an input instead."
                )
            lines.append(
                "In Python: study.accept() or study.accept(withdraw=True), as on gale.load(path)."
            )
        if self.unread:
            lines.append(
                "After a change of read, fail_if or fail_unless, `gale reread` reads the run "
                "folders again (in Python, program.reread(study))."
            )
        return "\n".join(lines)


def listed(clauses: Sequence[str]) -> str:
    more = len(clauses) - _MOST_NAMED
    return "; ".join(clauses[:_MOST_NAMED]) + f"; and {more} more" * (more > 0)
