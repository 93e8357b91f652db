"""What the optima imply: estimates, Severini's adjustment, likelihood curves and intervals."""
