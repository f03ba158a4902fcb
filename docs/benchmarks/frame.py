"""Writes job.inp for CalculiX: a portal frame in plane stress, under wind and a weight.

The mesh keeps its nodes and elements whatever the shape. The peak stress jumps among the feet and
the corners.
"""

import itertools
import sys

HEIGHT, ALONG, ACROSS = 3000.0, 8, 2
# The nodes of an eight-node quadrilateral, in half-steps.
QUAD = ((0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1))
left, beam, right, span, wind, weight = map(float, sys.argv[1:])


def ticks(start, *stretches):
    """Places at half-steps, over stretches that each have an end and a number of elements."""
    found = [start]
    for end, count in stretches:
        found += [found[-1] + (end - found[-1]) * (i + 1) / (2 * count) for i in range(2 * count)]
    return found


xs = ticks(0.0, (left, ACROSS), (span - right, ALONG), (span, ACROSS))
ys = ticks(0.0, (HEIGHT - beam, ALONG), (HEIGHT, ACROSS))


def node(i, j):
    return 1 + i + len(xs) * j


elements = [
    [(2 * i + a, 2 * j + b) for a, b in QUAD]
    for i, j in itertools.product(range(ALONG + 2 * ACROSS), range(ALONG + ACROSS))
    if j >= ALONG or not ACROSS <= i < ACROSS + ALONG
]
used = sorted({place for element in elements for place in element})
lines = ["*NODE", *(f"{node(i, j)},{xs[i]:.6f},{ys[j]:.6f},0." for i, j in used)]
lines.append("*ELEMENT,TYPE=CPS8R,ELSET=FRAME")
for number, element in enumerate(elements, 1):
    lines.append(",".join(map(str, [number, *(node(i, j) for i, j in element)])))

lines += ["*MATERIAL,NAME=STEEL", "*ELASTIC", "210000.,0.3"]
lines += ["*SOLID SECTION,ELSET=FRAME,MATERIAL=STEEL", "40.", "*BOUNDARY"]
lines += [f"{node(i, j)},1,2" for i, j in used if j == 0]
top = len(ys) - 1
lines += ["*NSET,NSET=TOP", *(str(node(i, top)) for i in range(len(xs)))]
lines += ["*NSET,NSET=FOOT", *(str(node(i, 0)) for i in range(2 * ACROSS + 1))]
lines += ["*STEP", "*STATIC", "*CLOAD", f"{node(0, top - ACROSS)},1,{wind:.6f}"]
lines += [f"{node(len(xs) // 2, top)},2,{-weight:.6f}", "*EL PRINT,ELSET=FRAME", "S"]
lines += ["*NODE PRINT,NSET=TOP", "U", "*NODE PRINT,NSET=FOOT,TOTALS=ONLY", "RF"]
lines += ["*EL PRINT,ELSET=FRAME,TOTALS=ONLY", "ELSE", "*END STEP"]

with open("job.inp", "w") as file:
    file.write("\n".join(lines) + "\n")
