# Neuron values.
pipeline: {format: neuron}
messages:
  - /neuron/plc1: '{"timestamp":1772438400000,"node":"plc1","group":"fast","values":{"FT101":41.7},"errors":{"PT102":3002}}'
