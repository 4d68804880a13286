"""Reinforcement learning: the algorithms, their training, and trained policies as slaves."""
