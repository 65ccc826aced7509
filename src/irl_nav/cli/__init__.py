"""The `irl-nav` commands, a file each. They import their work late, so that help is instant."""
