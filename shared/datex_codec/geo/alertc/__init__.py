"""ALERT-C: location tables, and the references to them that messages make."""
