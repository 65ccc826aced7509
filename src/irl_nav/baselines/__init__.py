"""DeepMaxEnt and hand-set costs, for comparison only."""
