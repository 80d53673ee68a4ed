"""Trees and cut joints: the plain kinematics that the method builds on."""
