"""The picture in the README: `python examples/picture.py docs/fit.png`. It needs Matplotlib."""

import sys

import numpy as np

import ausgleich as ag

SIGMA = 0.3  # mm

t = np.linspace(0, 10, 36)
swing = 5 * np.exp(-0.25 * t) * np.cos(1.9 * t) + np.random.default_rng(4).normal(0, SIGMA, t.size)
swing[22] += 2.2  # a blunder, for data snooping to find

start = {"a": 4, "k": 0.2, "w": 2}
result = ag.fit("a * exp(-k*t) * cos(w*t)", {"t": t}, swing, start, sigma=SIGMA, snoop=0.99)

figure = result.plot()
top, bottom = figure.axes
top.set_ylabel("deflection [mm]")
bottom.set_xlabel("time [s]")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "fit.png", dpi=110)
