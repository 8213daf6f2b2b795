"""What an adjustment found."""
