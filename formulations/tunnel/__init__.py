"""Wind, PV and battery modules for a grid-connected site, sized over many scenarios."""
