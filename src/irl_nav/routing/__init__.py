"""Which street: road graphs, routes, and the cost-to-go over what has been seen."""
