"""Simulated field jobs, whose true places are known. A place is north + i·east."""

from dataclasses import dataclass, field

import numpy as np

from ausgleich.geodesy import Network

GON = 200 / np.pi
DIRECTION_SIGMA = 0.001  # gon
DISTANCE_SIGMA = 0.002  # m


@dataclass
class Job:
    """Each station takes a direction and a distance to each of its targets."""

    places: dict
    fixed: list
    targets: dict
    seed: int = 0
    given: dict = field(default_factory=dict)  # starts, and wrong places of fixed points
    names: dict = field(default_factory=dict)  # the name that a shot is booked under
    errors: dict = field(default_factory=dict)  # of a shot, in gon and in metres

    def network(self, **options):
        network, random = Network(**options), np.random.default_rng(self.seed)
        for name, place in ({name: self.places[name] for name in self.fixed} | self.given).items():
            network.point(name, place.real, place.imag, fixed=name in self.fixed)
        for station, targets in self.targets.items():
            zero, readings = random.uniform(0, 400), []
            for target in targets:
                sight = self.places[target] - self.places[station]
                turn, stretch = random.normal(
                    self.errors.get((station, target), 0), [DIRECTION_SIGMA, DISTANCE_SIGMA]
                )
                name = self.names.get((station, target), target)
                readings.append((name, (np.angle(sight) * GON + turn - zero) % 400))
                network.distance(station, name, abs(sight) + stretch, sigma=DISTANCE_SIGMA)
            network.directions(station, readings, sigma=DIRECTION_SIGMA)
        return network

    def off(self, result, but=()):
        """The points that are missing, or more than 10 cm from their places."""
        points = result.points
        found = dict(zip(points.point.values, points.x.values + 1j * points.y.values, strict=True))
        return [
            name
            for name, place in self.places.items()
            if name not in but and not abs(found.get(name, np.inf) - place) < 0.1
        ]


def traverse(seed, *, stations=7, details=3, closed=True, origin=5_400_000 + 600_000j):
    """Stations T0, T1, … with details D0.0, D0.1, …. Two are fixed at one end, or at each."""
    random = np.random.default_rng(seed)
    turns = np.exp(1j * np.cumsum(random.uniform(-0.9, 0.9, stations)))
    line = origin + np.cumsum(random.uniform(60, 150, stations) * turns)
    names = [f"T{k}" for k in range(stations)]
    places, targets = dict(zip(names, line, strict=True)), {}
    for k, name in enumerate(names):
        around = random.uniform(15, 60, details) * np.exp(2j * np.pi * random.random(details))
        own = {f"D{k}.{j}": line[k] + step for j, step in enumerate(around)}
        targets[name] = [*names[max(k - 1, 0) : k], *own, *names[k + 1 : k + 2]]
        places |= own
    return Job(places, names[:2] + names[-2:] * closed, targets, seed)


def mesh(seed, *, points=8, fixed=4):
    """Points P0, P1, … that all sight each other."""
    random = np.random.default_rng(seed)
    around = np.exp(2j * np.pi * (random.permutation(points) + random.random(points) / 2) / points)
    places = {f"P{k}": place for k, place in enumerate(random.uniform(150, 400, points) * around)}
    targets = {name: [other for other in places if other != name] for name in places}
    return Job(places, list(places)[:fixed], targets, seed)
