"""Investment periods: a site whose inputs change over the years, and that is built in stages."""
