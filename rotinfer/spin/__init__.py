"""Wind torques, initial periods and the evolution of a star's spin."""
