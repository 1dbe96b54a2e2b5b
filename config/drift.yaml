# A soft sensor: butane in a column's product, estimated on every row from three cheap signals and corrected whenever
# the laboratory reports. See docs/algorithms/drift.md.

pipelines:
  - name: butane
    algorithm: drift
    period: 1m                      # the width of a row; lags and `max_late` count rows
    target: lab
    inputs:
      tray: column/tray6/temperature
      reflux: column/reflux/flow
      feed: column/feed/flow
      lab:
        topic: lims/butane          # {"ts": <when the sample was taken>, "value": 1.84}, however late it is sent
        limits: {min: 0, max: 20}
        stale_after: 2d             # optional: without it, a silent laboratory raises no alarm
    horizon: 30

    # Every one of these is optional.
    params:
      max_lag: 45                   # look for lags of up to 45 rows
      lags: {reflux: [10]}          # this one is known; those of the other inputs are found
      max_late: 2880                # a result teaches the model if it comes within two days

      # Alarm when butane has stopped answering to the reflux as it should: fouled trays, say.
      # The unit is the target's per unit of the input.
      coefficient_limits:
        reflux: {max: -0.05}

      # What is known of how a coefficient drifts. Whatever is left out is estimated.
      drift:
        feed: {order: [0, 1, 1]}    # ARIMA(0, 1, 1); or weights, such as `phi: [1]` for a random walk
