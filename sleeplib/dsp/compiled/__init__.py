"""Sequential kernels. Loading numba takes as long as analysing a night, so each is imported where it is called."""
