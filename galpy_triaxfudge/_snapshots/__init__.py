"""From a simulation's particles to a frame and a smooth potential."""
