"""The heights of a levelling loop that fails to close by 3 mm, from one known benchmark."""

import ausgleich as ag

model = ag.Model()
h = model.unknown("h", start=0.0, labels=["A", "B", "C"])
model.observe(
    "levelling",
    lambda back, fore: fore - back,
    h[["A", "B", "C"]],
    h[["B", "C", "A"]],
    observed=[1.204, 0.511, -1.712],
    sigma=0.002,
    labels=["A-B", "B-C", "C-A"],
)
model.fix(h["A"], 100.0)
print(ag.adjust(model))
