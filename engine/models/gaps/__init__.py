"""Models of the times between failures: Jelinski-Moranda, geometric, Littlewood and Littlewood-Verrall."""
