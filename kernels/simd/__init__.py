"""Vector values, elementary functions and random bits. Nothing here knows of reliability."""
