"""Geodetic networks: levelling, plane and spatial."""

from ausgleich.geodesy._deformation.compare import compare
from ausgleich.geodesy._deformation.comparison import Comparison
from ausgleich.geodesy._formats.files import read_network
from ausgleich.geodesy._results.result import NetworkAdjustment
from ausgleich.geodesy._survey.network import Network
from ausgleich.geodesy._survey.records import LeftOut
from ausgleich.geodesy._transforming.result import Transformation
from ausgleich.geodesy._transforming.transform import transform

__all__ = [
    "Comparison",
    "LeftOut",
    "Network",
    "NetworkAdjustment",
    "Transformation",
    "compare",
    "read_network",
    "transform",
]
