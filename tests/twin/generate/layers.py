"""Populations, households, and layers over the same people."""

from dataclasses import replace
from itertools import combinations, permutations

from tests.twin.descriptions import ContactList, Graph, Layers, Population
from tests.twin.generate.networks import draw_labels, draw_playing

GROUPS = ["young", "old", "mid"]


def population(dice, labels):
    names = dice.some(GROUPS, 1, min(len(labels), dice.choice([2, 3, 3])))
    groups = names + dice.choices(names, [4, 1, 1][: len(names)], k=len(labels) - len(names))
    if dice.chance(0.6):
        groups.sort(key=names.index)
        labels = sorted(labels)
    else:
        dice.shuffle(groups)
    names = list(dict.fromkeys(groups))
    contacts = {a: {b: dice.choice([0, 0.5, 1, 2, 3]) for b in names} for a in names}
    if dice.chance(0.3):
        for a, b in combinations(names, 2):
            contacts[b][a] = contacts[a][b] * groups.count(a) / groups.count(b)
    return Population(labels, groups, contacts, dice.choice(["rows", "sparse", "table"]))


def households(dice, labels):
    homes = [dice.randrange(1 + len(labels) // 3) for _ in labels]
    if dice.chance(0.5):
        homes, labels = sorted(homes), sorted(labels)
    links = [(i, j, 1) for i, j in combinations(range(len(labels)), 2) if homes[i] == homes[j]]
    return Graph(labels, links, homes=homes)


def graph(dice, labels):
    n, directed, weighted = len(labels), dice.chance(0.25), dice.chance(0.2)
    every_pair = list((permutations if directed else combinations)(range(n), 2))
    if sorted(labels) == list(range(n)) and dice.chance(0.15):
        return Graph(sorted(labels), [(i, j, 1) for i, j in every_pair if i < j], complete=True)
    pairs = dice.some(every_pair, max(1, n - 2), n + 2 + directed)
    links = [(*pair, dice.choice([0.5, 1, 2, 3]) if weighted else 1) for pair in pairs]
    return Graph(labels, links, directed, any(link[2] != 1 for link in links))


def contact_list(dice, labels):
    n, contacts = len(labels), []
    for i in [*range(n), *dice.choices(range(n), k=dice.randint(0, 3))]:
        j, begin = dice.choice([j for j in range(n) if j != i]), 10 + dice.randrange(6) / 2
        contacts.append((i, j, begin, begin + dice.choice([0.25, 0.5, 1, 2])))
    return ContactList(sorted(labels), contacts, dice.chance(0.25))


def network(dice, static):
    """One network, or layers. If it is `static`, all have links."""
    n = dice.randint(3, 6)
    labels = dice.sample(range(n), n) if dice.chance(0.6) else draw_labels(dice, n)
    kinds = {graph: 4, households: 1} | ({} if static else {population: 5, contact_list: 2})
    names = ["home", "work", "town"][: dice.weighted({1: 11, 2: 7, 3: 2})]
    people = dice.choice(names) if len(names) > 1 and dice.chance(0.4) else None
    leader, layers = people or names[0], {}
    for name in names:
        own = dice.some(labels, 2 if people and name != leader else n, n)
        if name != leader and dice.chance(0.15):
            own = list(map(str, own))
        layers[name] = dice.weighted(kinds)(dice, own)
    if lists := [layer for layer in layers.values() if isinstance(layer, ContactList)]:
        whole = replace(lists[0], contacts=[c for layer in lists for c in layer.contacts])
        draw_playing(dice, whole)
        for layer in lists:
            layer.loop, layer.period, layer.start_time = whole.loop, whole.period, whole.start_time
    if len(names) == 1 and dice.chance(0.93):
        return layers[leader]
    return Layers(layers[leader].labels, layers, people)
