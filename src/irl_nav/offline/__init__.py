"""Work on recorded data with no node running: inspect it, map it, plan on the map."""
