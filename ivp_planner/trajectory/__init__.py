"""What is safe: the best plan that is proved clear."""
