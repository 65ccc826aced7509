"""Moving objects: found in the scans, followed over time, and kept out of the map."""
