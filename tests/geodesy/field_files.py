"""Simulated GSI files, written from known coordinates."""

from math import atan2, hypot, pi

import numpy as np

# North, east, height.
PLACES = {
    "A": (1000.0, 2000.0, 50.0),
    "B": (1000.0, 2080.0, 52.5),
    "C": (1065.0, 2030.0, 48.25),
}
CONTROL = "id,north,east,height,fixed\nA,1000,2000,50,yes\nB,1000,2080,52.5,yes\n"


def word(head, value, width=8):
    if isinstance(value, str):
        return f"{head}+{value:0>{width}}"
    return f"{head}{round(value):+0{width + 1}d}"


def total_station(width=8, rounds=3, noise=0.0, turn=0.0, slip=None):
    """Lines of GSI. `noise` is in mgon and mm, `turn` in gon a round, `slip` {line: gon}."""
    random, lines = np.random.default_rng(1), []

    def add(index, name, *words):
        cells = [(f"{index}{len(lines) + 1:04d}", name), *words]
        lines.append("*" * (width == 16) + " ".join(word(*cell, width) for cell in cells))

    for station, here in PLACES.items():
        add(41, "2", ("42....", station), ("43....", 1500))
        targets = [name for name in PLACES if name != station]
        for number, face in np.ndindex(rounds, 2):
            for target in targets[:: 1 - 2 * face]:
                north, east, up = np.subtract(PLACES[target], here) + np.array([0, 0, 1.3 - 1.5])
                errors = random.normal(0, noise / 1000, 3)
                slipped = (slip or {}).get(len(lines) + 1, 0)
                # The circle's zero lies on B as seen from A; collimation and index are 2 mgon off.
                hz = atan2(east, north) * 200 / pi - 100 + turn * number + errors[0] + slipped
                v = atan2(hypot(north, east), up) * 200 / pi + errors[1]
                hz, v = (hz + 200 - 0.002, 400 - v + 0.002) if face else (hz + 0.002, v + 0.002)
                slope = hypot(north, east, up) + errors[2]
                angles = ("21.322", hz % 400 * 1e5), ("22.322", v * 1e5)
                add(11, target, *angles, ("31..06", slope * 1e4), ("87..10", 1300))
    return lines


def levelling_line(*names, rise=0.25):
    """BFFB, with sights of 25 m and the same rise at each set-up."""
    lines = [word("410001", "?......2"), f"{word('110002', names[0])} {word('83..08', 0)}"]
    for k in range(1, len(names)):
        back, fore = (names[k - 1], 1.5), (names[k], 1.5 - rise)
        for index, (name, staff) in {331: back, 332: fore, 336: fore, 335: back}.items():
            cells = ("110003", name), ("32...8", 25e5), (f"{index}.08", staff * 1e5)
            lines.append(" ".join(word(*cell) for cell in cells))
        cells = ("110004", names[k]), ("574..8", k * 50e5), ("83..08", k * rise * 1e5)
        lines.append(" ".join(word(*cell) for cell in cells))
    return lines
