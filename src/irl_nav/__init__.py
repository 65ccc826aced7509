"""irl_nav."""
