"""Growth curves as papers print them, and their values in mpmath with as many digits as they take."""

import mpmath as mp
import numpy as np

PRINTED = {
    "vtub": "N*(1 - (beta/(beta + a^(t^b) - 1))^alpha)",
    "cancelling": "N*(1 - beta/(beta + (a*t)^b))^alpha",
    "testing-coverage": "N*(1 - (beta/(beta + (a*t)^b))^alpha)",
    "loglog": "N*(1 - exp(1 - a^(t^b)))",
    "burr": "a*(1 - (1 + (t/scale)^shape)^-alpha)",
    "pham-zhang": "((c + a)*(1 - exp(-b*t)) - a*b*(exp(-alpha*t) - exp(-b*t))/(b - alpha))/(1 + beta*exp(-b*t))",
    "pnz": "a*((1 - alpha/b)*(1 - exp(-b*t)) + alpha*t)/(1 + beta*exp(-b*t))",
    "erlang-2": "a*(1 - (1 + b*t)*exp(-b*t))",
    "erlang-3": "a*(1 - (1 + b*t + (b*t)^2/2)*exp(-b*t))",
    "three-parameter": "N*(1 - beta/(beta - a/b*log((1 + c)*exp(-b*t)/(1 + c*exp(-b*t)))))",
    "uncertain-s": "N*(1 - beta/(beta + log((a + exp(b*t))/(1 + a))))^alpha",
    "zhang-teng-pham": "a/p*(1 - ((1 + alpha)*exp(-b*t)/(1 + alpha*exp(-b*t)))^(c/b*p))",
    "dependent-parameter": "alpha*(1 + g*t)*(g*t + exp(-g*t) - 1)",
    "exponentiated-weibull": "a*(1 - exp(-b*t^c))^d",
    "shifted-gompertz": "a*(exp(-k*exp(-b*t)) - exp(-k))",
    "log-power": "a*log(1 + t)^b",
    "normal-in-log": "a*normal_cdf((log(t) - log(median))/sigma)",
    "incomplete-gamma": "a*gamma_cdf(shape, b*t)",
}
_FUNCTIONS = {
    "exp": mp.exp,
    "log": mp.log,
    "sqrt": mp.sqrt,
    "normal_cdf": mp.ncdf,
    "gamma_cdf": lambda shape, x: mp.gammainc(shape, 0, x, regularized=True),
}


def bounds_in(name):
    """The base of a double power is above 1. Otherwise a curve's parameters are from 0 up without being told."""
    if "a^(t^b)" not in PRINTED[name]:
        return {}
    others = ["N", "b", *(["alpha", "beta"] if name == "vtub" else [])]
    return {"a": (1, None), **dict.fromkeys(others, (0, None))}


def _settled(compute):
    """With ever more digits, until two results agree that are not 0."""
    last = None
    for digits in (60, 120, 400, 1500):
        with mp.workdps(digits):
            value = compute(digits)
        if last and abs(value - last) <= 1e-13 * abs(value):
            break
        last = value
    return value


class ExactCurve:
    def __init__(self, text, parameters):
        self._code = compile(text.replace("^", "**"), "the curve", "eval")
        self._names = _FUNCTIONS | {name: mp.mpf(float(value)) for name, value in parameters.items()}

    def _mean(self, t):
        return eval(self._code, self._names | {"t": mp.mpf(t)}) if t else mp.mpf(0)

    def expected(self, start, end):
        return _settled(lambda _: self._mean(float(end)) - self._mean(float(start)))

    def intensity(self, t):
        def slope(digits):
            step = mp.mpf(float(t)) / 10 ** (digits // 3)
            return (self._mean(float(t) + step) - self._mean(float(t) - step)) / (2 * step)

        return _settled(slope)

    def loglik(self, data):
        edges, total = np.append(0, data.ends), -self.expected(0, data.ends[-1])
        for start, end, count, exact in zip(edges, edges[1:], data.counts, data.exact, strict=False):
            if count:
                total += count * mp.log(self.expected(start, end)) - mp.loggamma(count + 1)
            if exact:
                total += mp.log(self.intensity(end))
        return float(total)
