"""Most cases go without a business case, whose baseline is one more model to build."""

ORDER = 78


def draw(case, dice):
    if dice.chance(0.8):
        case["baseline"] = False
