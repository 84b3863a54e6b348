# Each preset is written as a study would write a model of its own.
priors:
  - &kelsall_wakefield {gamma: {shape: 0.5, rate: 0.0005}}
  - &vague {gamma: {shape: 0.001, rate: 0.001}}
  - &walk {gamma: {shape: 0.01, rate: 0.01}}
  - &knorr_held {gamma: {shape: 1, rate: 0.01}}

presets:
  - name: LN1
    summary: Log-normal (Clayton and Kaldor 1987), with a vague prior
    terms:
      intercept: {field: fixed}
      v: {field: iid, prior: *vague}

  - name: LN2
    summary: Log-normal (Clayton and Kaldor 1987), with the prior of Kelsall and Wakefield (1999)
    terms:
      intercept: {field: fixed}
      v: {field: iid, prior: *kelsall_wakefield}

  - name: BYM
    summary: Besag, York and Mollié (1991)
    terms:
      intercept: {field: fixed}
      u: {field: icar, prior: *kelsall_wakefield}
      v: {field: iid, prior: *kelsall_wakefield}

  - name: BYM-spike
    summary: Besag, York and Mollié (1991), plus a spike and slab (Mitchell and Beauchamp 1988)
    terms:
      intercept: {field: fixed}
      u: {field: icar, prior: *kelsall_wakefield}
      v: {field: iid, prior: *kelsall_wakefield}
      h: {field: spike}

  - name: TRW
    summary: Log-normal, with a random walk over periods (Charland 2007)
    terms:
      intercept: {field: fixed}
      v: {field: iid, prior: *kelsall_wakefield}
      w: {field: rw1, prior: *walk}

  - name: KHB
    summary: Knorr-Held and Besag (1998)
    terms:
      intercept: {field: fixed}
      u: {field: icar, prior: *kelsall_wakefield}
      v: {field: iid, prior: *kelsall_wakefield}
      w: {field: rw1, prior: *walk}

  - name: TLT
    summary: Log-normal, with an independent linear trend in each area (Charland 2007)
    terms:
      intercept: {field: fixed, prior: {normal: {mean: 0, sd: 1000}}}
      v: {field: iid, prior: *vague}
      trend: {field: fixed, times: time, prior: {normal: {mean: 0, sd: 1000}}}
      v_slope: {field: iid, times: time, prior: *vague}

  - name: TLT-pinned
    summary: TLT (Charland 2007) with the overall level and trend held at 0
    terms:
      intercept: {field: fixed, prior: {normal: {mean: 0, sd: 0.001}}}
      v: {field: iid, prior: *vague}
      trend: {field: fixed, times: time, prior: {normal: {mean: 0, sd: 0.001}}}
      v_slope: {field: iid, times: time, prior: *vague}

  - name: BC
    summary: Bernardinelli et al. (1995), with spatially smooth levels and trends
    terms:
      intercept: {field: fixed}
      u: {field: icar, prior: *kelsall_wakefield}
      trend: {field: fixed, times: time}
      u_slope: {field: icar, times: time, prior: *kelsall_wakefield}

  - name: ICAR
    summary: The intrinsic CAR of Besag, York and Mollié (1991), alone
    terms:
      intercept: {field: fixed}
      u: {field: icar, prior: *kelsall_wakefield}

  - name: BYM2
    summary: Riebler et al. (2016), with penalised-complexity priors
    terms:
      intercept: {field: fixed}
      b: {field: bym2}

  - name: Leroux
    summary: Leroux, Lei and Breslow (2000)
    terms:
      intercept: {field: fixed}
      b: {field: leroux, prior: *knorr_held}

  - name: KH-I
    summary: Knorr-Held (2000), with independent interactions
    terms:
      <<: &main_effects
        intercept: {field: fixed}
        u: {field: icar, prior: *knorr_held}
        v: {field: iid, prior: *knorr_held}
        w: {field: rw1, prior: *knorr_held}
        g: {field: iid, over: period, prior: *knorr_held}
      d: {field: interaction, type: I, prior: *knorr_held}

  - name: KH-II
    summary: Knorr-Held (2000), with a random walk in each area
    terms:
      <<: *main_effects
      d: {field: interaction, type: II, prior: *knorr_held}

  - name: KH-III
    summary: Knorr-Held (2000), with a spatial pattern in each period
    terms:
      <<: *main_effects
      d: {field: interaction, type: III, prior: *knorr_held}

  - name: KH-IV
    summary: Knorr-Held (2000), with interactions smooth in space and time
    terms:
      <<: *main_effects
      d: {field: interaction, type: IV, prior: *knorr_held}

  - name: AR1-CAR
    summary: Rushworth, Lee and Mitchell (2014), with Leroux fields that persist over time
    terms:
      intercept: {field: fixed}
      f: {field: ar1_car, prior: *knorr_held}

  - name: M1
    summary: Silva et al. (2006), with a linear trend alone
    likelihood: binomial
    terms:
      intercept: {field: fixed}
      trend: {field: fixed, times: time}

  - name: M2
    summary: Silva et al. (2006), with linear trends overall and in each area
    likelihood: binomial
    terms:
      intercept: {field: fixed}
      trend: {field: fixed, times: time}
      v_slope: {field: iid, times: time, prior: *kelsall_wakefield}
      u: {field: icar, prior: *kelsall_wakefield}
      v: {field: iid, prior: *kelsall_wakefield}

  - name: M3
    summary: Silva et al. (2006), with an overall spline and a linear trend in each area
    likelihood: binomial
    terms:
      intercept: {field: fixed}
      spline: {field: fixed, times: spline}
      v_slope: {field: iid, times: time, prior: *kelsall_wakefield}
      u: {field: icar, prior: *kelsall_wakefield}
      v: {field: iid, prior: *kelsall_wakefield}

  - name: M4
    summary: Silva et al. (2006), with splines overall and in each area
    likelihood: binomial
    terms:
      intercept: {field: fixed}
      spline: {field: fixed, times: spline}
      v_spline: {field: iid, times: spline, prior: *kelsall_wakefield}
      u: {field: icar, prior: *kelsall_wakefield}
      v: {field: iid, prior: *kelsall_wakefield}
