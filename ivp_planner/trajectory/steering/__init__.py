"""The desired twist: what would carry out the helm's decision. The proof never rests on it."""
