"""Turn CasADi functions into C, compile and cache it, and run it or the virtual machine."""
