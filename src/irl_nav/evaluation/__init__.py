"""Closed-loop drives, their scores, and the paper's figures."""
