"""The finite populations that the diffusion approximates."""
