"""Plans in space and time among things that move. It guides only; the proof does not use it."""
