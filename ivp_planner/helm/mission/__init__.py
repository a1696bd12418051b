"""What a mission says, and which of its behaviours run."""
