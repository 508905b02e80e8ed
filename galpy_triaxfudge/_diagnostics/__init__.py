"""The functions of ``galpy_triaxfudge.diagnostics``."""
