"""What all nodes share: lifecycle, parameters, diagnostics, sensor feeds and processes."""
