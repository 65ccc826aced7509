"""How fast, how close and when to go: propose, roll out, filter, score."""
