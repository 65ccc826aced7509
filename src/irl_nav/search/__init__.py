"""The paper's planner alone: motion models, A*, its autograd function, the Boltzmann policy."""
