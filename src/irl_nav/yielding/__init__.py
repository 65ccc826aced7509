"""Hand-written rules for traffic: whom to follow, whom to give way to, and how fast."""
