"""Real bits over a design: distribution matching, detection and lab export."""
