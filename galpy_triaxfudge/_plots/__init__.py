"""The functions of ``galpy_triaxfudge.plots``."""
