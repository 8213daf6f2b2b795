"""From a survey to its adjustment and verdict."""
