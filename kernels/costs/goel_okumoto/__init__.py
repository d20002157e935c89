"""The closed forms under Goel-Okumoto: the fast path of the costs and their optima."""
