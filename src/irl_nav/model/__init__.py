"""The torch module, its torch-free part, and its file."""
