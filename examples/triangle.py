"""The three angles of a triangle, made to sum to 180° by a condition. The data are made up."""

import ausgleich as ag

model = ag.Model()
# β was measured twice, so it has twice the weight and takes half the correction of the others.
angle = model.measured("angle", [59.999, 60.002, 60.005], weight=[1, 2, 1], labels=["α", "β", "γ"])
model.condition("closure", lambda a, b, c: a + b + c - 180, angle["α"], angle["β"], angle["γ"])
result = ag.adjust(model)

print("Made-up angles, in degrees")
print(result)
