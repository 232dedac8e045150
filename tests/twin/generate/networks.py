from itertools import combinations, permutations

from tests.twin.descriptions import ContactList, Graph


def draw_labels(dice, n):
    kind = dice.weighted({"plain": 3, "shuffled": 1, "numbers": 1, "text": 2})
    pools = {"shuffled": range(n), "numbers": range(1, 30), "text": "abcdefgh"}
    return list(range(n)) if kind == "plain" else dice.sample(pools[kind], n)


def graph(dice, paired=False):
    """In a `paired` graph a node has one link at most, so activation leaves it no choice."""
    n = dice.randint(2, 6)
    if not paired and dice.chance(0.2):
        n = min(n, 5)
        links = [(i, j, 1) for i, j in combinations(range(n), 2)]
        return Graph(list(range(n)), links, complete=True)
    directed, weighted = dice.chance(0.25), dice.chance(0.25)
    if paired:
        order = dice.sample(range(n), n)
        pairs = list(zip(order[::2], order[1::2], strict=False))
    else:
        every_pair = list((permutations if directed else combinations)(range(n), 2))
        pairs = dice.some(every_pair, max(1, n - 2), n + 2 + directed)
    weights = [dice.choice([0.5, 1, 2, 3]) if weighted else 1 for _ in pairs]
    links = [(*pair, weight) for pair, weight in zip(pairs, weights, strict=True)]
    return Graph(draw_labels(dice, n), links, directed, set(weights) != {1})


def contact_list(dice):
    n, origin = dice.randint(2, 5), dice.choice([0, 0, 10, -2])
    column = dice.choice(["end", "duration", "resolution"])
    pairs = [(i, dice.choice([j for j in range(n) if j != i])) for i in range(n)]
    pairs += [dice.choice(pairs)[:: dice.choice([1, -1])] for _ in range(dice.randint(0, 4))]
    contacts = []
    for i, j in pairs:
        begin = origin + dice.randrange(7) / 2
        length = 0.5 if column == "resolution" else dice.choice([0.25, 0.5, 1, 2])
        contacts.append((i, j, begin, begin + length))
    # The reader puts labels in order.
    made = ContactList(sorted(draw_labels(dice, n)), contacts, dice.chance(0.25), column)
    draw_playing(dice, made)
    return made


def draw_playing(dice, made):
    first = min(contact[2] for contact in made.contacts)
    length = max(contact[3] for contact in made.contacts) - first
    match dice.choice(["neither", "loop", "period"]):
        case "loop":
            made.loop = True
        case "period":
            made.period = length = length + dice.choice([0, 0.5, 2])
    made.start_time = dice.choice([None, "random", first + dice.randrange(int(4 * length)) / 4])
