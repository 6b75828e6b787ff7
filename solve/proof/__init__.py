"""The checker behind --prove. It takes any candidate function, and imports no solver."""
