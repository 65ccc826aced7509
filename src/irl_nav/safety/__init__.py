"""What must never happen. Nothing here is learned, and nothing learned can overrule it."""
