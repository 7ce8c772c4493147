"""The loops that call the back ends."""
