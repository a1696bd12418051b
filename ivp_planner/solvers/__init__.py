"""Pure mathematics: no robots, files or clocks."""
