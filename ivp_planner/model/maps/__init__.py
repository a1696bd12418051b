"""Maps as plain values: occupancy grids, charts, lanes and simulated worlds."""
