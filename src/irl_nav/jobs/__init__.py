"""Whole tasks that join the library's parts, shared by the commands and the nodes."""
