"""Random OpenStreetMap grids with turn rules and local roads."""

import heapq
from collections import defaultdict
from itertools import count, pairwise

import numpy as np


class RandomMap:
    """A grid with a way on most sides, and a judge that knows the rules as sequences of nodes."""

    BAN = (8 * 3600, 8 * 3600 + 120)

    def __init__(self, seed, side=5):
        self.random = random = np.random.default_rng(seed)
        self.places = {1 + x * side + y: (x, y) for x in range(side) for y in range(side)}
        sides = [
            (a, b)
            for a, (x, y) in self.places.items()
            for b, at in self.places.items()
            if at in ((x + 1, y), (x, y + 1))
        ]
        self.ways, self.way_of, self.exits = [], {}, defaultdict(list)
        for way, ends in enumerate((ends for ends in sides if random.random() < 0.8), 1000):
            a, b = random.permutation(ends).tolist()
            one_way, local = random.random(2) < (0.2, 0.12)
            tags = {"oneway": "yes" * one_way.item(), "access": "destination" * local.item()}
            self.ways.append((way, [a, b], tags | {"maxspeed": str(random.integers(10, 70))}))
            for tail, head in [(a, b)] + [(b, a)] * (not one_way):
                self.way_of[tail, head] = way
                self.exits[tail].append(head)
        self.relations, self.bans = [], {}
        for _ in range(14):
            self._restrict()

    def _restrict(self):
        random = self.random
        path = list(list(self.way_of)[random.integers(len(self.way_of))])
        for _ in range(random.choice([1, 1, 2, 3])):
            if not (onward := [node for node in self.exits[path[-1]] if node not in path]):
                return
            path.append(int(random.choice(onward)))
        ways, only, timed = [self.way_of[ends] for ends in pairwise(path)], *(random.random(2) < 0.25)
        rule = "only_straight_on" if only else "no_left_turn"
        tags = {"restriction:conditional": f"{rule} @ (08:00-08:02)"} if timed else {"restriction": rule}
        self.relations.append((ways[0], ways[1:-1] or path[1], ways[-1], tags))
        strays = [
            (*path[:i], node)
            for i in range(2, len(path))
            for node in self.exits[path[i - 1]]
            if node != path[i]
        ]
        for ban in strays if only else [tuple(path)]:
            self.bans[ban] = self.bans.get(ban, True) and bool(timed)

    def entry(self, trail, node, time, local):
        """When one who came by the nodes of `trail` may go on to `node`; None if never."""
        timed = [self.bans[ban] for i in range(len(trail)) if (ban := (*trail[i:], node)) in self.bans]
        if not all(timed):
            return None
        if len(trail) > 1 and node == trail[-2]:
            came = trail[-2:]
            for other in set(self.exits[trail[-1]]) - {node}:
                if self.bans.get((*came, other), True) and (came in local or (trail[-1], other) not in local):
                    return None
        return self.BAN[1] if timed and self.BAN[0] <= time < self.BAN[1] else time

    def step(self, state, node, time, seconds, local):
        """The next state and its time. The stages are 0 in the first zone, 1 in public and 2 in the last zone."""
        trail, stage = state
        is_local, entry = (trail[-1], node) in local, self.entry(trail, node, time, local)
        if entry is None or (stage == 2 and not is_local):
            return None
        return ((*trail[-3:], node), (2 if stage else 0) if is_local else 1), entry + seconds[trail[-1], node]

    def arrivals(self, source, depart, seconds, local):
        times = self.settle([(((source,), 0), depart)], seconds, local)
        return {trail[-1]: time for (trail, _), time in reversed(times.items())}

    def settle(self, starts, seconds, local):
        """From pairs of a state and a time, the earliest time of each state, in rising order."""
        order, best = count(), {}
        heap = sorted((time, next(order), state) for state, time in starts)
        while heap:
            time, _, state = heapq.heappop(heap)
            if state not in best:
                best[state] = time
                for node in self.exits[state[0][-1]]:
                    if after := self.step(state, node, time, seconds, local):
                        heapq.heappush(heap, (after[1], next(order), after[0]))
        return best
