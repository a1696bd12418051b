"""The grid on which routes are found."""
