# Signals that drive each other, forecast together and checked against each other. See docs/algorithms/ekaep.md.
#   edgeagent check -c config/ekaep.yaml
#   edgeagent run -c config/ekaep.yaml

pipelines:
  # Links, dead times and orders are found from the data. The first model is ready at row 100.
  - name: furnace
    algorithm: ekaep
    period: 9s                  # readings are lined up in rows this wide; see docs/reference/inputs.md
    inputs:                     # causes first; in `edgeagent replay`, the columns of these names
      gas_rate: plant/furnace/gas
      co2: {topic: plant/furnace/analyser, field: co2}

  - name: pump
    algorithm: ekaep
    period: 1s
    inputs:
      setpoint: {topic: plant/pump/setpoint, gaps: hold}   # published only when it changes
      flow: {topic: plant/pump/flow, limits: {min: 0}}
      pressure: plant/pump/pressure
    max_estimates: 300          # how long a faulty sensor is stood in for, in rows
    params:                     # none is needed
      max_delay: 60             # the longest dead time to look for, in rows
      equations:                # a known structure with first guesses, in the form of the `model` message
        flow:
          c: [-0.5]
          links:
            setpoint: {delay: 2, b: [0.2], a: [-0.8]}
