"""A Mesa model whose likelihood can be written down, and so its exact posterior."""

from itertools import pairwise

import mesa
import numpy as np
import pandas as pd


class Drift(mesa.Model):
    """Stationary red noise around `level`. `idle` changes nothing."""

    def __init__(self, level=0.0, noise=1.0, memory=0.0, idle=0, rng=None):
        super().__init__(rng=rng)
        self.level, self.noise, self.memory = level, noise, memory
        self.y = self.rng.normal(level, noise / np.sqrt(1 - memory**2))
        self.datacollector = mesa.DataCollector({"y": "y"})

    def step(self):
        self.y = self.rng.normal(self.level + self.memory * (self.y - self.level), self.noise)
        self.datacollector.collect(self)


def drift(rows, seed, **parameters):
    model = Drift(rng=seed, **parameters)
    for _ in range(rows):
        model.step()
    return model.datacollector.get_model_vars_dataframe()


def exact_posterior(y, ranges, log=(), cells=80):
    """Return each parameter's median, 90% interval and sd, from the likelihood on a grid."""
    edges = {n: (np.geomspace if n in log else np.linspace)(*ranges[n], cells + 1) for n in ranges}
    middles = {n: (e[1:] + e[:-1]) / 2 for n, e in edges.items()}
    grid = dict(
        zip(ranges, np.meshgrid(*middles.values(), indexing="ij", sparse=True), strict=True)
    )
    level, noise, memory = grid["level"], grid["noise"], grid.get("memory", 0.0)
    y = np.asarray(y)
    squares = (1 - memory**2) * (y[0] - level) ** 2
    for before, after in pairwise(y):
        squares = squares + (after - level - memory * (before - level)) ** 2
    log_density = np.log(1 - memory**2) / 2 - len(y) * np.log(noise) - squares / (2 * noise**2)
    density, rows = np.exp(log_density - log_density.max()), {}
    for axis, name in enumerate(ranges):
        mass = np.moveaxis(density, axis, 0).reshape(cells, -1).sum(axis=1) / density.sum()
        quantiles = np.interp([0.5, 0.05, 0.95], np.append(0, mass.cumsum()), edges[name])
        rows[name] = [*quantiles, np.sqrt(np.cov(middles[name], aweights=mass, ddof=0))]
    return pd.DataFrame(rows, ["median", "low", "high", "sd"]).T
