"""The PID follower and its speed profile."""
