"""Solvers that follow each orbit, and so improve on the fudge and can state their errors."""
