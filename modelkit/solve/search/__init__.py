"""Procedures that solve one program many times: branching, diving, cuts and fronts."""
