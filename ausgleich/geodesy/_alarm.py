"""The level of the tests that warn: of a verdict, a comparison of epochs, or a stray reading."""

# A test warns only with a p under this. Clean data do so once in a thousand times.
ALARMING = 1e-3
