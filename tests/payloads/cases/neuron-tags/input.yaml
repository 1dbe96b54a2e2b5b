# Neuron tags.
pipeline: {format: neuron}
messages:
  - /neuron/plc2: '{"timestamp":1772438400000,"node":"plc2","group":"fast","tags":[{"name":"FT101","value":41.7},{"name":"PT102","error":3002}]}'
