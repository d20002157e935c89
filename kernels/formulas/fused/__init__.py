"""A formula's program as machine code, with its values in registers.

It does what `machine.py` does, step by step, and so gives the same bits. A point in doubt is left to the machine. So
no result shows which of the two has run. The code is made from the program alone, which holds only numbers.
"""
