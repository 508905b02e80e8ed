"""The foci of the closed loops, as functions of energy. Fitted foci are the kernel's work."""
