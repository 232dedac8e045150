from tests.twin.descriptions import Renewal


def renewal(dice):
    dice.choose_palette()
    laws = [dice.law("possible", may_correlate=True) for _ in range(dice.randint(1, 3))]
    return Renewal(laws, [dice.randint(1, 2) for _ in laws], dice.start())
