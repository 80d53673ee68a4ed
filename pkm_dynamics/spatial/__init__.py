"""SE(3) algebra. `numeric` works on NumPy arrays, `symbolic` on CasADi expressions."""
