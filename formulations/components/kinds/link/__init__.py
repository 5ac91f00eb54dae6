"""Links between nodes, and the physics of a meshed network."""
