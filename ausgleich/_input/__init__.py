"""The front door: whatever users hand in becomes plain float64 arrays, or is refused."""
