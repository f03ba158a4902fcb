"""What the intervals of the Sobol indices support, in words."""

import math

from gale_plugin_report._sensitivity import Index, Sensitivity

# An input hardly matters below this share of the variance, and interactions below the next.
_NEGLIGIBLE, _LITTLE_INTERACTION = 0.01, 0.05


def findings(found: Sensitivity) -> list[str]:
    """Sentences on the ranking, on inputs that hardly matter, and on interactions."""
    if not found.trusted:
        return ["No conclusion can be drawn from these indices."]
    sentences = [_ranking(found), _negligible(found)]
    if found.region == "whole":  # among dependent inputs, the difference is no interaction
        sentences.append(_interactions(found))
    return list(filter(None, sentences))


def span(index: Index) -> str:
    """The interval in percent, rounded outwards."""
    return f"{math.floor(100 * index.low)}% to {math.ceil(100 * index.high)}%"


def _ranking(found: Sensitivity) -> str:
    """The ranking is split wherever every interval above is clear of every one below."""
    names, total = found.ranked, {name: each.total for name, each in found.inputs.items()}
    splits = [
        k
        for k in range(1, len(names))
        if min(total[name].low for name in names[:k]) > max(total[name].high for name in names[k:])
    ]
    if not splits:
        overlap = "The intervals overlap, so they do not show which input matters most."
        return overlap * (len(names) > 1)
    top, *others = (names[a:b] for a, b in zip([0, *splits], splits, strict=False))
    if len(top) == 1:
        words = f"{top[0]} matters most, with a total index of {span(total[top[0]])}."
    else:
        words = f"{_listed(top)} matter most, in an order that the intervals leave open."
    following = ", then ".join(map(_listed, others[:2]))
    return f"{words} Next: {following}." if others else words


def _negligible(found: Sensitivity) -> str:
    inputs = found.inputs.items()
    names = [k for k, each in inputs if max(each.first.high, each.total.high) < _NEGLIGIBLE]
    verb = "matters: it causes" if len(names) == 1 else "matter: each causes"
    return f"{_listed(names)} hardly {verb} under {_NEGLIGIBLE:.0%} of the variance." * bool(names)


def _interactions(found: Sensitivity) -> str:
    alone = sum(each.first.low for each in found.inputs.values())
    if alone > 1 - _LITTLE_INTERACTION:
        return f"Interactions cause under {_LITTLE_INTERACTION:.0%} of the variance."
    inputs = found.inputs.items()
    names = [k for k, each in inputs if each.total.low > each.first.high + _NEGLIGIBLE]
    each = "each of " * (len(names) > 1)
    return f"The effect of {each}{_listed(names)} depends on other inputs." * bool(names)


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
