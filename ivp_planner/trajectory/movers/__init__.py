"""The proof for things that move: where they may be, and when the robot may touch them."""
