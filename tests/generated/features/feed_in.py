"""A selling price above the buying price, where only the balance bounds the import."""

ORDER = 40


def draw(case, dice):
    mains = case["grids"]["mains"]
    plain = not case.keys() & {"storage", "converters", "links"} and len(case["grids"]) == 1
    if plain and "sell" in mains and dice.chance(0.6):
        mains.pop("import_limit", None)
        mains["sell"] = dice.series(0.1, 0.5)
