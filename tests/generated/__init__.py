"""Seeded small `system` cases, and checks that need no known answer. See CONTRIBUTING.md."""
