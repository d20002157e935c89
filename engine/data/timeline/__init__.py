"""From columns with roles to intervals of time."""
