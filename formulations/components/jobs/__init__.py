"""Jobs: energy that is due between two times. Vehicles and flexible loads are made of them."""
