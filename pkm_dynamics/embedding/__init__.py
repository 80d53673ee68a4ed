"""The paper's method: the constraint embedding, and the iterations that solve it."""
