"""Results for finite populations."""
