"""Geodetic networks: levelling, plane and spatial."""

from ausgleich.geodesy._network import Network
from ausgleich.geodesy._reading import read_network
from ausgleich.geodesy._records import LeftOut
from ausgleich.geodesy._result import NetworkAdjustment

__all__ = ["LeftOut", "Network", "NetworkAdjustment", "read_network"]
