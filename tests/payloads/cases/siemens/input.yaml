# Siemens.
pipeline: {format: siemens}
messages:
  - ie/d/j/simatic/v1/s7c1/dp/r/plc/default: '{"seq":88,"vals":[{"id":"201","qc":3,"ts":"2026-03-02T08:00:00.0000000Z","val":41.7},{"id":"202","qc":0,"ts":"2026-03-02T08:00:00.0000000Z","val":"0"}]}'
