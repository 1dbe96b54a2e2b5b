# Forecasts and checks for signals with nonlinear dynamics. See docs/algorithms/esn.md.
#   edgeagent check -c config/esn.yaml
#   edgeagent run -c config/esn.yaml

pipelines:
  # Several signals in one network. Each is cleaned and alarmed on.
  - name: tanks
    algorithm: esn
    period: 4s                  # readings are lined up in rows this wide
    inputs:                     # in `edgeagent replay`, the columns of these names
      pump: plant/tanks/pump
      level: plant/tanks/level
    target: level               # which get forecasts; leave it out for all
    horizon: 20                 # steps, so 80 s

  # One network for each stream that the filter matches. Each takes about 0.5 MB.
  - name: reactors
    algorithm: esn
    topic: plant/reactor/+/temperature
    params:                     # none is needed; these are the defaults
      strategy: iterated        # or direct: a readout for each step
      forgetting: 0.9997        # remembers about 1 / (1 - forgetting) rows
      units: 200
      # delays: 15              # rows between the past values that it sees; found from the data if left out
      # dimensions: 4           # how many of them; likewise
