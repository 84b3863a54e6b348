# Does a model that is built for hot spots find them better? On Kentucky's counties.
name: hot-spots
seed: 1
replicates: 32

map:
  file: data/kentucky/counties.geojson
  id: fips
baseline:
  file: data/kentucky/population.csv
  rate: 1.3e-4
standardise: internal   # as real counts are, so that no method is told the background level

truths:   # seven of the 120 counties in each, placed afresh in every replicate
  isolated: {count: 7, apart: 3, redraw: true}
  clustered: {circle: {size: 7}, redraw: true}
  isolated-noisy: {count: 7, apart: 3, redraw: true, background: {noise: 0.2}}
  isolated-smooth: {count: 7, apart: 3, redraw: true, background: {smooth: 0.2}}
  none: {}
relative_risks: [2]
scale_factors: [1, 0.3]

models:
  - BYM
  - BYM-spike
  - name: BYM-Laplace
    preset: BYM
    terms:
      u: {field: laplace_car, prior: {gamma: {shape: 0.5, rate: 0.0005}}}
  - mid-p
evaluation:
  fixed_cutoffs: [0.5, 0.8, 0.95]
