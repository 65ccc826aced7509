"""The pipeline's stages. `Navigator` calls them in turn, and each node wraps one."""
