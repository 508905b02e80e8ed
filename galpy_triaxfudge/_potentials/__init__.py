"""Our galpy potentials, and the means to turn any galpy potential into one the kernel can use."""
