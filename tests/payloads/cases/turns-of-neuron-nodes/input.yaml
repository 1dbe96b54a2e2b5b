# Two nodes have a tag of one name.
pipeline: {format: neuron}
messages:
  - /neuron/up: '{"timestamp":1772438400000,"node":"plc1","group":"g","values":{"FT":4},"errors":{}}'
  - /neuron/up: '{"timestamp":1772438400000,"node":"plc2","group":"g","values":{"FT":90},"errors":{}}'
