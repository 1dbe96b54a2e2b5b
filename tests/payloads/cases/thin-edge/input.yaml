# thin-edge.io.
messages:
  - te/device/main///m/pump: '{"time":1772438400,"flow":41.7,"current":{"L1":7.1}}'
