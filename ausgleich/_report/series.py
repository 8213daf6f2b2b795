"""What the report of a mean adds about the scatter of its series."""

from collections.abc import Mapping

from ausgleich._report.digits import rounded
from ausgleich._report.document import Column, Section, Table


def classical_measures(measures: Mapping[str, float]) -> Section:
    """The classical measures, each under its name in words."""
    names = Column("measure", list(measures), numeric=False)
    table = Table([names, Column("value", list(map(rounded, measures.values())))])
    legend = "Like σ₀, they describe one observation of weight 1, not the mean."
    return Section("Classical measures", [table, legend])
