with open("deck.inp") as deck:
    a, load = map(float, deck.read().split())
print(f"u = {a * load:.9g}")
