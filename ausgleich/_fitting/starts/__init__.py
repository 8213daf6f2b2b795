"""The search for starting values. It knows no model by name, and only ever calls the function."""
