"""Stand-ins for hardware, below the real drivers."""
