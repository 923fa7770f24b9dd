"""How long a plan takes, how quickly it is simulated, and how often it is wrong."""
