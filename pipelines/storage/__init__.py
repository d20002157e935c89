"""Result folders: writing them safely, checking them, and exporting them."""
