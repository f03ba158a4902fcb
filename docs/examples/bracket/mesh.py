"""Writes mesh.inp: bricks for a plate with a level top edge and a sloping lower one."""

import itertools
import sys

ALONG, DOWN = 24, 8
length, depth, tip_depth, thickness = map(float, sys.argv[1:])


def node(i, j, k):
    return 1 + k + 2 * (j + (DOWN + 1) * i)


lines = ["*NODE"]
for i, j, k in itertools.product(range(ALONG + 1), range(DOWN + 1), range(2)):
    here = depth + (tip_depth - depth) * i / ALONG
    x, y, z = length * i / ALONG, here * (j / DOWN - 1), thickness * k
    lines.append(f"{node(i, j, k)}, {x:.10e}, {y:.10e}, {z:.10e}")

lines.append("*ELEMENT, TYPE=C3D8I, ELSET=BRACKET")
for number, (i, j) in enumerate(itertools.product(range(ALONG), range(DOWN)), 1):
    face = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)]
    corners = [node(*corner, k) for k in range(2) for corner in face]
    lines.append(", ".join(map(str, [number, *corners])))

for name, i in (("WALL", 0), ("TIP", ALONG)):
    lines.append(f"*NSET, NSET={name}")
    lines += [f"{node(i, j, 0)}, {node(i, j, 1)}" for j in range(DOWN + 1)]

with open("mesh.inp", "w") as file:
    file.write("\n".join(lines) + "\n")
