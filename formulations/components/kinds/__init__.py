"""The bundled kinds of component: one file each, or one folder with a `kind.py`."""
