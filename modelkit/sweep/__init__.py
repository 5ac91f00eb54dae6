"""`modelkit -m`: one job for each combination of values, run by a Hydra launcher.

The process that starts a sweep imports the solver stack only to check earlier results.
"""
