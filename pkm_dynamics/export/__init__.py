"""Write a robot for other programs, one module a target."""
