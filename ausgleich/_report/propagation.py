"""What the report of a propagation says."""

from collections.abc import Mapping
from typing import Any

from ausgleich._notation.uncertainty import write
from ausgleich._report.digits import beside_error, in_full, rounded
from ausgleich._report.document import Column, Document, Section, Table


def propagation_document(content: Mapping[str, Any]) -> Document:
    """The result and its budget, from the content that the command also gives as JSON."""
    (name,) = content["unknowns"]
    value, error = content["value"], content["mean_error"]
    result = [
        f"{name} = {write(value, error)} = {write(value, error, 'b')}",
        f"value = {beside_error(value, error)}",
        f"mean error = {rounded(error)} (contributions added in squares)",
        f"maximum error = {rounded(content['maximum_error'])} (contributions added by size)",
    ]
    legend = "A contribution is |sensitivity| · mean error; the share is of the variance."
    inputs = content["budget"]
    budget: list[str | Table] = [_table_of_inputs(inputs), legend] if inputs else []
    sections = [Section("Result", result), Section("Budget", budget)]
    return Document(content["warnings"], content["title"], content["notes"], sections)


def _table_of_inputs(budget: Mapping[str, Mapping[str, float]]) -> Table:
    rows = budget.values()
    columns = [
        Column("input", list(budget), numeric=False),
        Column("value", [in_full(row["value"]) for row in rows]),
        Column("mean error", [rounded(row["mean_error"]) for row in rows]),
        Column("sensitivity", [rounded(row["sensitivity"]) for row in rows]),
        Column("contribution", [rounded(row["contribution"]) for row in rows]),
        Column("share", [f"{100 * row['share']:.1f} %" for row in rows]),
    ]
    return Table(columns)
