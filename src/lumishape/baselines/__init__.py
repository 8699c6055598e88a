"""Methods that learn nothing: firefly, ZF-AO and gradient ascent."""
