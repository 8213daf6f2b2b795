"""GNSS baselines, a total station and levelling in one adjustment on the ellipsoid.

The observations and the geoid are simulated. This needs the extra `geo`.
"""

import sys
from pathlib import Path

from ausgleich.geodesy import Network

geoid = Path(__file__).parent / "data" / "simulated.geo"
network = Network(crs="EPSG:25832", geoid=geoid, axes="en")  # ETRS89 / UTM zone 32N
network.point("A", 560_000.0, 5_710_000.0, 210.0, fixed=True)

network.vector("A", "B", (-2298.287, 2878.281, 1569.318), sigma=0.004)
network.vector("A", "C", (15.414, 4154.742, -610.151), sigma=0.004)
network.vector("B", "C", (2313.695, 1276.448, -2179.467), sigma=0.004)

heights = {"instrument_height": 1.55, "target_height": 1.9}
network.directions("C", {"B": 0.0005, "A": 330.7065, "D": 376.9803}, sigma=0.0003)
network.slope_distance("C", "D", 766.554, sigma=0.002, **heights)
network.zenith_angle("C", "D", 98.6817, sigma=0.0005, **heights)
network.height_difference("C", "D", 15.5802, sigma=0.001)

result = network.adjust()
print(result)

if len(sys.argv) > 1:  # a file for the picture
    result.plot().savefig(sys.argv[1])
