"""Motion models, backward A*, its subgradient, and the Boltzmann policy."""
