"""The precision of observations, and how it weights their equations."""
