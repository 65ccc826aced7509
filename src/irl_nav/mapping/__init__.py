"""Evidence, inverse observation models, and the log-odds map."""
