"""Geodetic networks: levelling, plane and spatial."""

from ausgleich.geodesy._formats.files import read_network
from ausgleich.geodesy._results.result import NetworkAdjustment
from ausgleich.geodesy._survey.network import Network
from ausgleich.geodesy._survey.records import LeftOut

__all__ = ["LeftOut", "Network", "NetworkAdjustment", "read_network"]
