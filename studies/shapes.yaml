# Which method finds which shape of hot spot? On Kentucky's counties, with simulated counts.
name: shapes
seed: 1
replicates: 200

map:
  file: data/kentucky/counties.geojson
  id: fips
baseline:
  file: data/kentucky/population.csv
  rate: 1.3e-4

truths:   # seven of the 120 counties in each, placed afresh in every replicate
  isolated: {count: 7, apart: 3, redraw: true}
  circular: {circle: {size: 7}, redraw: true}
  linear: {line: {length: 7}, redraw: true}
  none: {}
relative_risks: [2]
scale_factors: [1, 0.3]

models: [LN2, ICAR, BYM, BYM2, Leroux, SMR, mid-p, EB, scan, flexible-scan]
relative_to: overall   # so that no method is told the background level
evaluation:
  fixed_cutoffs: [0.8, 0.9, 0.95]
