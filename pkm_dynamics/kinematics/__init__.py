"""Trees, cut joints, the constraint embedding and the iterations that solve it."""
