"""The recipe for tests/reference/pymc/strata.csv: `python -m tests.peers.make_strata_posterior`."""

import arviz as az
import numpy as np
import nutpie
import pymc as pm
from scipy import linalg, special, stats
from scipy.interpolate import BSpline

from tests.peers.strata_case import AGES, AREAS, EDGES, PERIODS, POSTERIOR, ZONES, table

rows = table()
area, age = rows["area"].to_numpy(), rows["age"].map(AGES.index).to_numpy()
people, travel = rows["population"].to_numpy(), rows["travel"].to_numpy()
knots = (PERIODS - 1) * np.array([0, 0, 0, 0, 0.5, 1, 1, 1, 1])
basis = BSpline.design_matrix(rows["period"].to_numpy(float), knots, 3).toarray()[:, 1:]
differences = np.eye(AREAS)[EDGES["from"]] - np.eye(AREAS)[EDGES["to"]]
values, vectors = linalg.eigh(differences.T @ differences)
car = vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])

with pm.Model() as model:
    sd = {name: pm.HalfNormal(f"sd_{name}", 0.5) for name in ("zone", "u", "v")}
    zones = pm.Deterministic("zone", sd["zone"] * pm.Normal("z_zone", shape=ZONES))
    u = sd["u"] * (car @ pm.Normal("z_u", shape=car.shape[1]))
    effect = pm.Deterministic("effect", u + sd["v"] * pm.Normal("z_v", shape=AREAS))
    logit = (
        pm.Normal("intercept", -1, 1)
        + basis @ pm.Normal("spline", 0.1, 0.2, shape=4)
        + np.eye(3)[age, 1:] @ pm.Normal("age", 0, 1, shape=2)
        + pm.Normal("travel", 0, 0.1) * travel
        + zones[rows["zone"].to_numpy()]
        + effect[area]
    )
    pm.Deterministic("logit", logit)
    pm.Binomial("observed", people, logit_p=logit, observed=rows["observed"].to_numpy())

trace = nutpie.sample(
    nutpie.compile_pymc_model(model),
    chains=4,
    cores=1,
    draws=3000,
    tune=700,
    target_accept=0.95,
    seed=1,
    progress_bar=False,
)
draws = {name: one.to_numpy() for name, one in trace.posterior.items()}
by_age = rows.groupby("age")[["observed", "population"]].transform("sum")
expected = people * (by_age["observed"] / by_age["population"]).to_numpy()
cases = people * special.expit(draws["logit"])
gained = people * special.expit(draws["logit"] - 0.2 * travel * draws["travel"][..., None]) - cases
in_area, in_period = np.eye(AREAS)[area], np.eye(PERIODS)[rows["period"]]
in_cell = np.eye(AREAS * PERIODS)[area * PERIODS + rows["period"]][:, ::7]
names = "intercept", "spline", "age", "travel", "sd_zone", "sd_u", "sd_v"
quantities = {name: draws[name] for name in names} | {
    "zone": np.exp(draws["zone"]),
    "risk": cases @ in_area / (expected @ in_area),
    "overall": cases @ in_period / (expected @ in_period),
    "every_seventh": cases @ in_cell / (expected @ in_cell),
    "rank": stats.rankdata(-draws["effect"], axis=-1),
    "gained": gained @ in_area,
    "all_gained": gained.sum(axis=-1),
}
summary = az.summary(az.convert_to_dataset(quantities), round_to="none")
summary = summary[["mean", "sd", "mcse_mean", "mcse_sd", "r_hat"]]
summary.to_csv(POSTERIOR, index_label="quantity", float_format="%.6g")
print("R-hat", summary.r_hat.max(), "divergences", int(trace.sample_stats.diverging.sum()))
