"""Running a study's chunks, on threads or on a cluster."""
