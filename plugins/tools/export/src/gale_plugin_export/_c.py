"""One C99 file that needs only the standard library."""

from __future__ import annotations

import re

import gale

from gale_plugin_export._columns import header
from gale_plugin_export._graph import Graph
from gale_plugin_export._loops import Loops, indented, literal
from gale_plugin_export._plan import Plan

_MOST_ON_THE_STACK = 4096
# Unlike fmax and fmin, these pass a NaN on.
_FUNCTIONS = {
    "larger": "static double larger(double a, double b) { return a > b || a != a ? a : b; }",
    "smaller": "static double smaller(double a, double b) { return a < b || a != a ? a : b; }",
}
_TAKEN = re.compile(
    # Keywords of C and C++, the file's own names, and what <math.h> and <stdlib.h> declare.
    r"""auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if
    |inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|union
    |unsigned|void|volatile|while|asm|bool|true|false|typeof|main|larger|smaller|constants|_.*|.*_t
    |alignas|alignof|and|and_eq|bitand|bitor|catch|class|compl|concept|const(eval|expr|init|_cast)
    |co_(await|return|yield)|decltype|delete|(dynamic|reinterpret|static)_cast|explicit|export|friend
    |mutable|namespace|new|noexcept|not|not_eq|nullptr|operator|or|or_eq|private|protected|public
    |requires|static_assert|std|template|this|thread_local|throw|try|typeid|typename|using|virtual
    |xor|xor_eq
    |(a?(sin|cos|tan)h?|atan2|exp(2|10|m1)?|log(2|10|1p|b)?|ilogb|frexp|ldexp|modf|scalbl?n|cbrt
    |fabs|hypot|pow|sqrt|erfc?|[lt]?gamma|ceil|floor|nearbyint|l{0,2}(rint|round|abs|div)|trunc|fmod
    |remainder|remquo|copysign|nan|next(after|toward)|fdim|fmax|fmin|fma|[jy][01n]|finite)[fl]?
    |is(nan|inf|finite|normal)|signbit|ato(f|i|l|ll)|strto\w{1,3}|s?rand(om)?|(m|c|re)alloc|free
    |abort|(at)?exit|getenv|system|bsearch|qsort|NAN|INFINITY|NULL|M_\w+|FP_\w+|HUGE_\w+""",
    re.VERBOSE,
)


def check_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z_]\w{0,62}", name, re.ASCII) or _TAKEN.fullmatch(name):
        raise gale.GaleError(
            f"{name!r} cannot name a C function. Use up to 63 ASCII letters, digits and "
            "underscores, starting with a letter, and no name that C or C++ itself has."
        )


def source(graph: Graph, name: str, *, static: bool = False) -> str:
    plan = Plan(graph, "C")
    blocks = Loops(plan, "double", "long", "(long){}").blocks()
    body = [line for block in blocks for line in ("{", *indented(block), "}")]
    signature = f"{'static ' * static}void {name}(const double *x, double *y)"
    comment = header(graph.inputs, graph.outputs, graph.region, "x[{}]", "y[{}]")
    comment += ["", f"    {signature};", ""]
    comment.append("It is C99: link with -lm. It keeps no state, so threads may share it.")
    comment.append("x and y must not overlap. Do not compile it with -ffast-math.")
    if plan.work <= _MOST_ON_THE_STACK:
        body = [f"double w[{plan.work}] = {{0.0}};", *body]
    else:
        comment.append(f"Each call allocates {8 * plan.work} bytes; if it cannot, y is all NaN.")
        give_up = [f"for (long i = 0; i < {plan.size('Y')}; i++) y[i] = NAN;", "return;"]
        ask = [f"double *w = (double *)calloc({plan.work}, sizeof *w);", "if (w == NULL) {"]
        body = [*ask, *indented(give_up), "}", *body, "free(w);"]
    text = "\n".join(indented(["const double *c = constants;", *body, "(void)c, (void)x;"]))
    numbers = list(map(literal, plan.constants.tolist()))
    rows = [", ".join(numbers[i : i + 4]) + "," for i in range(0, len(numbers), 4)]
    lines = ["/*", *(f" * {_inert(line)}".rstrip() for line in comment), " */"]
    lines += ["#include <math.h>", "#include <stdlib.h>", "", f"{signature};", ""]
    lines += [definition for key, definition in _FUNCTIONS.items() if f"{key}(" in text]
    lines += ["", "static const double constants[] = {", *indented(rows), "};", ""]
    return "\n".join([*lines, signature, "{", text, "}", ""])


def _inert(text: str) -> str:
    """Unable to end or nest a comment, to be a trigraph, or to join the next line."""
    return re.sub(r"(\*(?=/)|/(?=\*)|\?(?=\?))", r"\1 ", text) + " ." * text.endswith("\\")
