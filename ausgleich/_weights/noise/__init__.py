"""The covariance of the parts of `ausgleich.noise`, in time and memory that grow as n does."""
