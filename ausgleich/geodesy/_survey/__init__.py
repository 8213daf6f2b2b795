"""What a network is made of: its points and observations."""
