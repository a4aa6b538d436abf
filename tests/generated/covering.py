"""Covering arrays: few rows of levels that hold every feasible pair, or triple, between them."""

import itertools
import random

import numpy as np


def breaks(row, combination):
    return all(row[factor] in levels for factor, levels in combination.items())


def completed(factors, excluded, given, shuffle=None):
    """A row with the `given` levels and no `excluded` combination, or None. First levels are preferred."""

    def search(left):
        narrowed = True
        while narrowed:
            narrowed = False
            for combination in excluded:
                free = [name for name, bad in combination.items() if any(x not in bad for x in left[name])]
                if not free:
                    return None
                if len(free) == 1:
                    allowed = [x for x in left[free[0]] if x not in combination[free[0]]]
                    narrowed |= allowed != left[free[0]]
                    left = left | {free[0]: allowed}
        row = {name: levels[0] for name, levels in left.items()}
        broken = next((each for each in excluded if breaks(row, each)), None)
        if broken is None:
            return row
        name = next(name for name in broken if len(left[name]) > 1)
        return search(left | {name: left[name][:1]}) or search(left | {name: left[name][1:]})

    order = shuffle or list
    return search({name: [given[name]] if name in given else order(each) for name, each in factors.items()})


def feasible(factors, excluded, among, strength):
    """Each combination of levels of `strength` factors that some row can hold, as (factor, level) pairs."""
    bound = {name: levels for name, levels in factors.items() if any(name in each for each in excluded)}
    for names in itertools.combinations(among, strength):
        for levels in itertools.product(*(factors[name] for name in names)):
            given = dict(zip(names, levels, strict=True))
            if sum(name in bound for name in names) < 2 or completed(bound, excluded, given):
                yield tuple(given.items())


def covering(factors, excluded, *, among=None, strength=2, costly=None, seed=1, tries=6):
    """Rows that cover the factors `among`. Each is the best of `tries` climbs from a random row.

    The other factors keep their random levels. A `costly` level appears only where it is still needed.
    """
    among, costly, generator = list(among or factors), costly or {}, random.Random(seed)
    levels = [(name, level) for name in among for level in factors[name]]
    place = {level: index for index, level in enumerate(levels)}
    wanted = np.zeros((len(levels),) * strength)
    for combination in feasible(factors, excluded, among, strength):
        for order in itertools.permutations(place[each] for each in combination):
            wanted[order] = 20 if set(combination) & set(costly.items()) else 1
    rules = {name: [each for each in excluded if name in each] for name in factors}

    def shuffled(items):
        return generator.sample(list(items), len(items))

    def cells(row, count):
        return np.ix_(*[[place[name, row[name]] for name in among]] * count)

    def climbed(given):
        given = {name: factors[name][0] for name in costly} | given
        row = completed(factors, excluded, given, shuffled)
        for name in [name for _ in range(3) for name in shuffled(among) if name not in given]:
            others = cells(row, strength - 1)
            allowed = [
                level
                for level in shuffled(factors[name])
                if not any(breaks(row | {name: level}, each) for each in rules[name])
            ]
            # A level that many combinations still wait for breaks a tie.
            gains = [wanted[place[name, x]][others].sum() + wanted[place[name, x]].mean() for x in allowed]
            row[name] = allowed[int(np.argmax(gains))]
        return row

    rows = []
    while wanted.any():
        left = np.argwhere(wanted == wanted.max())
        starts = [dict(levels[each] for each in generator.choice(left)) for _ in range(tries)]
        rows.append(max(map(climbed, starts), key=lambda row: wanted[cells(row, strength)].sum()))
        wanted[cells(rows[-1], strength)] = 0
    return rows
